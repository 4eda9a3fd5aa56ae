import type { ServerResponse } from 'node:http'
import type { Instance } from '../instance.js'
import type { RevisionEvent } from '../sync/feed.js'
import { touchedFor, type Watcher } from '../sync/touched.js'

export interface Watch extends Watcher {
  readonly since: number | undefined
  /** When the watcher's token expires. */
  readonly until: number
}

const HEARTBEAT_MS = 500
/** A reader that leaves this much unread is dropped. It can resume. */
const MOST_UNREAD = 1024 * 1024

/** Streams revisions until the reader leaves or falls behind, its token expires, or the instance stops being current. */
export function streamRevisions(
  instance: Instance,
  response: ServerResponse,
  { since, until, ...watcher }: Watch,
): void {
  const { feed, replica, membership, lifecycle } = instance
  if (response.destroyed) return
  const openedAt = performance.now()

  function send(name: string, data: { revision: number } & Record<string, unknown>): void {
    if (response.writableLength > MOST_UNREAD) response.destroy()
    else response.write(`id: ${data.revision}\nevent: ${name}\ndata: ${JSON.stringify(data)}\n\n`)
  }
  const onReset = () => send('reset', { revision: replica.position.revision })
  const onRevision = (event: RevisionEvent) =>
    send('revision', { revision: event.revision, touched: touchedFor(watcher, event.footprint) })

  function beat(): void {
    const now = Date.now()
    // Silence tells a cache not to trust itself, so an instance that may be stale must not send heartbeats.
    if (now >= until || !membership.isCurrent(now)) end()
    else {
      const [elapsedMs, stalenessMs] = [Math.floor(performance.now() - openedAt), Math.ceil(membership.stalenessMs())]
      send('heartbeat', { revision: replica.position.revision, stalenessMs, elapsedMs })
    }
  }

  function release(): void {
    clearInterval(timer)
    feed.off('revision', onRevision).off('reset', onReset)
    lifecycle.closing.removeEventListener('abort', end)
  }

  function end(): void {
    release()
    // Ending waits for the reader to take what is left, and one that has stopped reading never would.
    if (response.writableLength > 0) response.destroy()
    else response.end()
  }

  const timer = setInterval(beat, HEARTBEAT_MS)
  response.once('close', release)
  lifecycle.closing.addEventListener('abort', end)
  feed.on('revision', onRevision).on('reset', onReset)
  response.writeHead(200, {
    'content-type': 'text/event-stream',
    'cache-control': 'no-store',
    'x-accel-buffering': 'no',
  })
  const missed = since === undefined ? [] : feed.since(since)
  // A backlog that would have the reader dropped at once is no use to it.
  if (missed && JSON.stringify(missed).length < MOST_UNREAD / 2) missed.forEach(onRevision)
  else onReset()
  beat()
}

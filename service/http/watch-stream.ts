import type { ServerResponse } from 'node:http'
import { touchesViews } from '../../engine/views/revisions.js'
import type { Instance } from '../instance.js'
import type { Position } from '../store/position.js'
import type { RevisionEvent } from '../sync/feed.js'
import { touchedFor, type Watcher } from '../sync/touched.js'

export interface Watch extends Watcher {
  readonly since: number | undefined
  /** When the watcher's token expires. */
  readonly until: number
  /** Given if the watcher is a cache that `wait=all` waits for. */
  readonly cache: { readonly boundMs: number; readonly markSuffix: string } | undefined
}

const HEARTBEAT_MS = 500
const QUICKEST_HEARTBEAT_MS = 100
/** A reader that leaves this much unread is dropped. It can resume. */
const MOST_UNREAD = 1024 * 1024

/** Streams revisions until the reader leaves or falls behind, its token expires, or the instance stops being current. */
export function streamRevisions(
  instance: Instance,
  response: ServerResponse,
  { since, until, cache, ...watcher }: Watch,
): void {
  const { feed, replica, membership, lifecycle, caches } = instance
  if (response.destroyed) return
  const openedAt = performance.now()
  const lease = cache && caches.open(cache.boundMs)
  let isOpen = true

  function send(name: string, { revision, stamp }: Position, more: object): void {
    if (!isOpen) return
    const data = JSON.stringify({ revision, mark: cache && stamp + cache.markSuffix, ...more })
    if (response.writableLength > MOST_UNREAD) response.destroy()
    else response.write(`id: ${revision}\nevent: ${name}\ndata: ${data}\n\n`)
  }

  function onReset(from: Position): void {
    send('reset', replica.position, { receipt: lease?.owe(from) })
  }

  function onRevision(event: RevisionEvent): void {
    const touched = touchedFor(watcher, event.footprint)
    const before = { revision: event.revision - 1, stamp: event.previousStamp }
    send('revision', event, { touched, receipt: touchesViews(touched) ? lease?.owe(before) : undefined })
  }

  function beat(): void {
    const now = Date.now()
    // Silence tells a cache not to trust itself, so an instance that may be stale must not send heartbeats.
    if (now >= until || !membership.isCurrent(now) || lease?.renew() === false) end()
    else {
      const [elapsedMs, stalenessMs] = [Math.floor(performance.now() - openedAt), Math.ceil(membership.stalenessMs())]
      send('heartbeat', replica.position, { stalenessMs, elapsedMs, cache: lease?.id, boundMs: lease?.boundMs })
    }
  }

  function release(): void {
    if (!isOpen) return
    isOpen = false
    clearInterval(timer)
    lifecycle.closing.removeEventListener('abort', end)
    const unfollow = () => feed.off('revision', onRevision).off('reset', onReset)
    if (lease) caches.close(lease, unfollow)
    else unfollow()
  }

  function end(): void {
    release()
    // Ending waits for the reader to take what is left, and one that has stopped reading never would.
    if (response.writableLength > 0) response.destroy()
    else response.end()
  }

  const wantedMs = lease ? Math.max(lease.boundMs / 4, QUICKEST_HEARTBEAT_MS) : HEARTBEAT_MS
  const timer = setInterval(beat, Math.min(wantedMs, HEARTBEAT_MS))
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
  else onReset(replica.position)
  beat()
}

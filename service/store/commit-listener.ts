import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import type { Logger } from 'pino'
import { reasonOf } from '../errors.js'

export const COMMIT_CHANNEL = 'gatepost_commits'

const PROBE_MS = 5000
const RETRY_MS = 1000

/** Keeps one LISTEN connection open, and replaces it when it breaks or stops answering. */
export class CommitListener {
  readonly #closing = new AbortController()

  constructor(settings: pg.ClientConfig, onCommit: () => void, log: Logger) {
    void this.#run(settings, onCommit, log)
  }

  close(): void {
    this.#closing.abort()
  }

  async #run(settings: pg.ClientConfig, onCommit: () => void, log: Logger): Promise<void> {
    const { signal } = this.#closing
    for (let warned = false; !signal.aborted; ) {
      const client = new pg.Client(settings)
      const ended = new AbortController()
      const end = () => ended.abort()
      signal.addEventListener('abort', end)
      client.on('error', end).on('notification', onCommit)
      try {
        await client.connect()
        for (;;) {
          // Listening again changes nothing, and shows that the connection still answers.
          await client.query(`listen ${COMMIT_CHANNEL}`)
          warned = false
          await sleep(PROBE_MS, undefined, { signal: ended.signal })
        }
      } catch (error) {
        const reason = ended.signal.aborted ? 'the connection closed' : reasonOf(error)
        if (!warned && !signal.aborted) log.warn({ reason }, 'LISTEN is not working; following changes by polling')
        warned = true
      }
      signal.removeEventListener('abort', end)
      client.end().catch(() => undefined)
      await sleep(RETRY_MS, undefined, { signal }).catch(() => undefined)
    }
  }
}

import { setTimeout as sleep } from 'node:timers/promises'
import { sql } from 'kysely'
import pg from 'pg'
import type { Logger } from 'pino'
import { reasonOf } from '../errors.js'
import { shared } from '../pacing.js'
import type { News } from './database.js'
import type { Db } from './tables.js'

export const COMMIT_CHANNEL = 'gatepost_commits'
const RECEIPT_CHANNEL = 'gatepost_receipts'

const PROBE_MS = 5000
const RETRY_MS = 1000
const MOST_UNSENT = 1000

/** Makes a function that tells all instances of a receipt. One that is lost only makes `wait=all` slower. */
export function receiptSender(db: Db): (receipt: string) => void {
  const unsent: string[] = []
  const send = shared(() =>
    sql`select pg_notify(${RECEIPT_CHANNEL}, text) from unnest(${unsent.splice(0)}::text[]) text`.execute(db),
  )
  return (receipt) => {
    if (unsent.length < MOST_UNSENT && unsent.push(receipt) === 1) send().catch(() => undefined)
  }
}

function hear(news: News, { channel, payload = '' }: pg.Notification): void {
  try {
    if (channel === COMMIT_CHANNEL) news.onCommit(Number(payload) || undefined)
    else news.onReceipt(payload)
  } catch {
    // Any session of the database may notify, with any text.
  }
}

/** Keeps one LISTEN connection open, and replaces it when it breaks or stops answering. */
export class Listener {
  readonly #closing = new AbortController()

  constructor(settings: pg.ClientConfig, news: News, log: Logger) {
    void this.#run(settings, news, log)
  }

  close(): void {
    this.#closing.abort()
  }

  async #run(settings: pg.ClientConfig, news: News, log: Logger): Promise<void> {
    const { signal } = this.#closing
    for (let warned = false; !signal.aborted; ) {
      const client = new pg.Client(settings)
      const ended = new AbortController()
      const end = () => ended.abort()
      signal.addEventListener('abort', end)
      client.on('error', end).on('notification', (notification) => hear(news, notification))
      try {
        await client.connect()
        for (;;) {
          // Listening again changes nothing, and shows that the connection still answers.
          await client.query(`listen ${COMMIT_CHANNEL}; listen ${RECEIPT_CHANNEL}`)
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

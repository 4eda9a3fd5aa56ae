import type { CheckResult } from '../../../engine/decisions/check.js'
import { limits } from '../../../engine/limits.js'
import { RequestError, UnavailableError } from '../errors.js'
import type { Decision } from '../types.js'
import type { Connection } from './connection.js'
import type { Credential } from './tokens.js'
import { afterThisTick } from './waiting.js'

export interface Question {
  /** The check as JSON. */
  readonly text: string
  readonly tenant: string | undefined
  readonly explain: boolean
  readonly atLeast: number | undefined
}

interface Waiting extends Question {
  readonly credential: Credential
  resolve(decision: Decision): void
  reject(error: unknown): void
}

/** Leaves room for what surrounds the checks. */
const MOST_BYTES = limits.checkRequestBytes - 1024
const encoder = new TextEncoder()

/** Sends the checks of one tick together. Whatever goes wrong with one of them, the others are still answered. */
export class Batcher {
  readonly #connection: Connection
  readonly #awaitingToken = new Set<Promise<void>>()
  #waiting: Waiting[] = []

  constructor(connection: Connection) {
    this.#connection = connection
  }

  ask(question: Question, given?: Credential): Promise<Decision> {
    return new Promise((resolve, reject) => {
      const enqueue = (credential: Credential) => {
        if (this.#waiting.push({ ...question, credential, resolve, reject }) === 1) afterThisTick(() => this.#flush())
      }
      const credential = given ?? this.#connection.tokens.current()
      if (credential instanceof Promise) {
        const arrival = credential.then(enqueue, reject).finally(() => this.#awaitingToken.delete(arrival))
        this.#awaitingToken.add(arrival)
      } else enqueue(credential)
    })
  }

  /** Resolves once all that was asked has been sent. */
  async close(): Promise<void> {
    await Promise.all(this.#awaitingToken)
    this.#flush()
  }

  #flush(): void {
    const alike = groupBy(
      this.#waiting.splice(0),
      ({ explain, atLeast, credential }) => `${explain} ${atLeast} ${credential.reach}`,
    )
    for (const batch of alike.flatMap(withinLimits)) void this.#send(batch)
  }

  async #send(batch: Waiting[]): Promise<void> {
    const { explain, atLeast, credential } = batch[0] as Waiting
    const question = `${explain ? '"explain":true,' : ''}"checks":[${batch.map(({ text }) => text).join(',')}]`
    try {
      const { revision, results } = await this.#connection.request<{ revision: number; results: CheckResult[] }>({
        method: 'POST',
        path: '/v1/check',
        token: credential.token,
        question,
        atLeast,
      })
      if (results?.length !== batch.length || !results.every((result) => typeof result?.allowed === 'boolean')) {
        throw new UnavailableError("The answer to a check is not Gatepost's.")
      }
      for (const [place, { resolve }] of batch.entries()) resolve({ ...(results[place] as CheckResult), revision })
    } catch (error) {
      const parts = error instanceof RequestError ? partsToRetry(batch, error.code) : []
      if (parts.length > 1) for (const part of parts) void this.#send(part)
      else for (const { reject } of batch) reject(error)
    }
  }
}

/** How to divide a batch that the service refused for the sake of some of its checks. */
function partsToRetry(batch: Waiting[], code: string): Waiting[][] {
  if (code === 'wrong_tenant') return groupBy(batch, ({ tenant }) => tenant)
  if (code !== 'invalid_request' && code !== 'too_large') return []
  return groupBy(batch, (_, place) => place * 2 < batch.length)
}

function withinLimits(checks: Waiting[]): Waiting[][] {
  let [batch, count, bytes] = [0, 0, 0]
  return groupBy(checks, ({ text }) => {
    const size = encoder.encode(text).length + 1
    if (count === limits.checksPerRequest || bytes + size > MOST_BYTES) [batch, count, bytes] = [batch + 1, 0, 0]
    count++
    bytes += size
    return batch
  })
}

function groupBy<T>(items: readonly T[], keyOf: (item: T, place: number) => unknown): T[][] {
  const groups = new Map<unknown, T[]>()
  items.forEach((item, place) => {
    const key = keyOf(item, place)
    if (!groups.get(key)?.push(item)) groups.set(key, [item])
  })
  return [...groups.values()]
}

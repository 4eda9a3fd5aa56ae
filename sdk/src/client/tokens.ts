import { LRUCache } from 'lru-cache'
import { UnavailableError } from '../errors.js'
import type { ClientOptions } from './options.js'
import { pause, unlessAborted } from './waiting.js'

/** A token, and how far it reaches. Only calls of the same reach may share a request, a view or a stream. */
export interface Credential {
  readonly token: string
  /** The tenant that it is confined to. */
  readonly tenant: string | undefined
  readonly reach: string
}

const MOST_REMEMBERED = 10_000
const RETRY_MS = 50

/** An app's `token` function may give each caller another token, so it is asked in the call, and not when that is sent. */
export class Tokens {
  readonly #options: ClientOptions
  readonly #byToken = new LRUCache<string, Credential>({ max: MOST_REMEMBERED })
  readonly #latestByReach = new LRUCache<string, Credential>({ max: MOST_REMEMBERED })

  constructor(options: ClientOptions) {
    if (!options.token) throw new TypeError('createClient: "token" must be a token, or a function that gives one')
    this.#options = options
  }

  /** The caller's own. It is a promise only if it has to be waited for, and rejects with an UnavailableError. */
  current(): Credential | Promise<Credential> {
    const given = this.#ask()
    return typeof given === 'string' ? this.#read(given) : this.#await(given)
  }

  /** A token of the same reach as an earlier one, and as fresh as can be had, for work that no caller is waiting on. */
  async renewed(earlier: Credential): Promise<string> {
    // Outside a call, the app's function may have nothing to give.
    await Promise.resolve(this.current()).catch(() => undefined)
    return (this.#latestByReach.get(earlier.reach) ?? earlier).token
  }

  #ask(): string | Promise<string> {
    const { token } = this.#options
    try {
      return typeof token === 'function' ? token() : token
    } catch (error) {
      return Promise.reject(error)
    }
  }

  async #await(first: Promise<string>): Promise<Credential> {
    const { timeoutMs = 2000, retries = 2 } = this.#options
    const stop = new AbortController()
    const timer = setTimeout(() => stop.abort(new Error(`no token within ${timeoutMs} ms`)), timeoutMs)
    const attempt = (given: string | Promise<string>, left: number): Promise<string> =>
      Promise.resolve(given).catch(async (error) => {
        if (left > 0) await pause(RETRY_MS, stop.signal)
        return left > 0 && !stop.signal.aborted ? attempt(this.#ask(), left - 1) : Promise.reject(error)
      })
    try {
      return this.#read(String(await unlessAborted(attempt(first, retries), stop.signal)))
    } catch (error) {
      throw new UnavailableError(`No token could be had: ${error instanceof Error ? error.message : error}`, error)
    } finally {
      clearTimeout(timer)
    }
  }

  #read(token: string): Credential {
    let credential = this.#byToken.get(token)
    if (!credential) {
      credential = credentialOf(token)
      this.#byToken.set(token, credential)
      this.#latestByReach.set(credential.reach, credential)
    }
    return credential
  }
}

/** A token that cannot be read shares nothing with any other. */
function credentialOf(token: string): Credential {
  try {
    const payload = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'))
    const { tenant } = JSON.parse(new TextDecoder().decode(Uint8Array.from(payload, (char) => char.charCodeAt(0))))
    if (tenant === undefined) return { token, tenant, reach: 'everywhere' }
    return { token, tenant: String(tenant), reach: `tenant ${JSON.stringify(tenant)}` }
  } catch {
    return { token, tenant: undefined, reach: `token ${token}` }
  }
}

import { createContext } from 'preact'
import { useContext } from 'preact/hooks'
import { type Client, createClient, RequestError, UnavailableError } from '../../../sdk/src/edge.js'

const BASE = new URL('.', location.href).href

/** A token, as the service reads it. */
export interface Caller {
  readonly token: string
  readonly actor: string
  readonly scopes: readonly string[]
  readonly tenant?: string | undefined
}

/** The caller only decides what is offered: the service decides what is allowed. */
export interface Session extends Caller {
  readonly gate: Client
  may(scope: string): boolean
  /** Goes up after each write, so that what is shown is read again. */
  readonly version: number
  refresh(message: string): void
}

export const SessionContext = createContext<Session>(undefined as never)
export const useSession = (): Session => useContext(SessionContext)

export function clientOf({ token }: Caller): Client {
  return createClient({ url: BASE, token, timeoutMs: 10_000 })
}

/** The claims of an identity provider's token mean what the service's settings say, so the service is asked. */
export async function callerOf(token: string): Promise<Caller> {
  if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token))
    throw new Error('That is not a token. Paste all that `gatepost token` prints.')
  const caller = await request<Omit<Caller, 'token'>>(token, 'v1/caller')
  if (!caller.scopes.includes('admin:read')) throw new Error('This needs a token with the scope "admin:read".')
  return { ...caller, token }
}

/** When it says that it ends. Only the service's clock counts. */
export function expiryOfToken(token: string): number {
  return Number(JSON.parse(atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'))).exp) * 1000
}

/** For the routes that the SDK has no method for. */
export async function request<Answer>(token: string, path: string, body?: object): Promise<Answer> {
  const headers = { authorization: `Bearer ${token}`, ...(body && { 'content-type': 'application/json' }) }
  const unanswered = (cause: unknown) => Promise.reject(new UnavailableError('Gatepost gave no answer.', cause))
  const sent = {
    method: body ? 'POST' : 'GET',
    headers,
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(60_000),
  }
  const response = await fetch(BASE + path, sent).catch(unanswered)
  const answer = await response.json().catch(unanswered)
  if (response.ok) return answer
  return response.status >= 500 ? unanswered(answer) : Promise.reject(new RequestError(answer))
}

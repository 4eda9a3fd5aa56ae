import { createContext } from 'preact'
import { useContext, useEffect, useState } from 'preact/hooks'
import { type Client, createClient, type Listing, type Page } from '../../../sdk/src/edge.js'
import { scopesOf } from '../../auth/caller.js'

export const BASE: string = new URL('.', location.href).href

/** What the token says of itself. It only decides what is offered: the service decides what is allowed. */
export interface Session {
  readonly token: string
  readonly gate: Client
  readonly actor: string
  readonly tenant: string | undefined
  readonly expiresAt: number
  readonly may: (scope: string) => boolean
  /** Goes up after each write, so that what is shown is read again. */
  readonly version: number
  refresh(message: string): void
}

export const SessionContext = createContext<Session>(undefined as never)
export const useSession = (): Session => useContext(SessionContext)

export function openSession(token: string): Omit<Session, 'version' | 'refresh'> {
  let claims: { sub?: string; scope?: string; tenant?: string; exp?: number }
  try {
    const payload = atob((token.split('.')[1] ?? '').replaceAll('-', '+').replaceAll('_', '/'))
    claims = JSON.parse(new TextDecoder().decode(Uint8Array.from(payload, (char) => char.charCodeAt(0))))
  } catch {
    throw new Error('That is not a token. Paste all that `gatepost token` prints.')
  }
  const scopes = scopesOf(String(claims.scope))
  const gate = createClient({ url: BASE, token, timeoutMs: 10_000 })
  return {
    token,
    gate,
    actor: String(claims.sub),
    tenant: claims.tenant?.toString(),
    expiresAt: Number(claims.exp) * 1000,
    may: (scope) => scopes.has(scope),
  }
}

export interface Loaded<T> {
  readonly value?: T
  readonly error?: Error
}

/** Loads when its inputs change and after each write. An answer that comes after a later question is dropped. */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[]): Loaded<T> {
  const [state, setState] = useState<Loaded<T>>({})
  const { version } = useSession()
  useEffect(() => {
    let isWanted = true
    load().then(
      (value) => isWanted && setState({ value }),
      (error) => isWanted && setState({ error }),
    )
    return () => {
      isWanted = false
    }
  }, [version, ...inputs])
  return state
}

const TYPING_PAUSE_MS = 200

/** What is being typed, its setter, and the text as it was at the last pause, which is what to ask the service about. */
export function useTyped(first = ''): [typed: string, setTyped: (text: string) => void, settled: string | undefined] {
  const [typed, setTyped] = useState(first)
  const [settled, setSettled] = useState(first)
  useEffect(() => {
    const timer = setTimeout(() => setSettled(typed), TYPING_PAUSE_MS)
    return () => clearTimeout(timer)
  }, [typed])
  return [typed, setTyped, settled.trim() || undefined]
}

/** A list that is fetched a page at a time. */
export function usePages<Item>(
  list: (cursor?: string) => Listing<Item>,
  inputs: readonly unknown[],
): Loaded<Item[]> & { more?: () => void } {
  const first = useLoad(() => list().firstPage(), inputs)
  const [later, setLater] = useState<{ of?: Page<Item>; pages: Page<Item>[]; error?: Error }>({ pages: [] })
  const isCurrent = later.of === first.value
  const pages = first.value && [first.value, ...(isCurrent ? later.pages : [])]
  const cursor = pages?.at(-1)?.nextCursor
  const add = (page: Page<Item>[], error?: Error) =>
    setLater({ of: first.value, pages: [...(pages?.slice(1) ?? []), ...page], error })
  const more = cursor
    ? () =>
        void list(cursor)
          .firstPage()
          .then(
            (page) => add([page]),
            (error) => add([], error),
          )
    : undefined
  return {
    value: pages?.flatMap(({ items }) => items),
    error: first.error ?? (isCurrent ? later.error : undefined),
    more,
  }
}

/** For the routes that the SDK has no method for. */
export async function post<Answer>({ token }: Session, path: string, body: object): Promise<Answer> {
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
  const response = await fetch(BASE + path, { method: 'POST', headers, body: JSON.stringify(body) })
  const answer = await response.json()
  if (!response.ok) throw new Error(answer.detail)
  return answer
}

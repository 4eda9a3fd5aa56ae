import { useEffect, useState } from 'preact/hooks'
import type { Listing, Page } from '../../../sdk/src/edge.js'
import { useSession } from './session.js'

export interface Loaded<T> {
  readonly value?: T
  readonly error?: Error
}

const RETRY_MS = 2000

export function isAway(error: unknown): boolean {
  return (error as { code?: string } | undefined)?.code === 'unavailable'
}

export function unlessFound(error: { code?: string }): undefined {
  if (error.code !== 'not_found') throw error
}

/**
 * Loads when its inputs change and, unless `once`, after each write. An answer that comes after a later question is
 * dropped. While the service is away it keeps what it had for the same inputs, and tries again.
 */
export function useLoad<T>(load: () => Promise<T>, inputs: readonly unknown[], { once = false } = {}): Loaded<T> {
  const [state, setState] = useState<Loaded<T> & { of?: readonly unknown[] }>({})
  const { version, token } = useSession()
  useEffect(() => {
    let isWanted = true
    let timer: ReturnType<typeof setTimeout>
    function fail(error: Error): void {
      const isSame = (of: readonly unknown[] | undefined) => of?.every((input, at) => input === inputs[at])
      setState((old) => (isSame(old.of) ? { ...old, error } : { error }))
      if (isAway(error)) timer = setTimeout(attempt, RETRY_MS)
    }
    function attempt(): void {
      load().then(
        (value) => isWanted && setState({ value, of: inputs }),
        (error) => isWanted && fail(error),
      )
    }
    attempt()
    return () => {
      isWanted = false
      clearTimeout(timer)
    }
  }, [once || version, once || token, ...inputs])
  return state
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

import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { mayDiscard } from './unsaved.js'

// All that says what is shown is in the URL: `#page/name?filter=text`.

export type Params = Readonly<Record<string, string | undefined>>

export interface Route {
  readonly path: readonly string[]
  readonly params: Params
}

let shown = location.hash
const listeners = new Set<() => void>()

function show(): void {
  shown = location.hash
  for (const listener of [...listeners]) listener()
}

addEventListener('hashchange', () => {
  if (location.hash === shown) return
  if (mayDiscard()) show()
  else history.pushState(null, '', shown || '#')
})

function currentRoute(): Route {
  const [path = '', query] = shown.slice(1).split(/\?(.*)/s)
  const params = Object.fromEntries(new URLSearchParams(query))
  try {
    return { path: path.split('/').map(decodeURIComponent), params }
  } catch {
    return { path: [], params }
  }
}

export function hrefOf(path: readonly string[], params: Params = {}): string {
  const given = Object.entries(params).filter((entry): entry is [string, string] => entry[1] !== undefined)
  return `#${path.map(encodeURIComponent).join('/')}${given.length > 0 ? `?${new URLSearchParams(given)}` : ''}`
}

export function useRoute(): Route {
  const [, setHash] = useState(shown)
  useLayoutEffect(() => {
    const listener = () => setHash(shown)
    listeners.add(listener)
    return () => void listeners.delete(listener)
  }, [])
  return currentRoute()
}

/** Changes some parameters of this page. A `step` is one that the back button undoes. */
export function setParams(changed: Params, how: 'step' | 'inPlace' = 'inPlace'): void {
  const { path, params } = currentRoute()
  const href = hrefOf(path, { ...params, ...changed })
  if (href === shown) return
  history[how === 'step' ? 'pushState' : 'replaceState'](null, '', href)
  show()
}

const TYPING_PAUSE_MS = 200

/** A filter in the URL: what is being typed, its setter, and the text as it was at the last pause, which is what to ask about. */
export function useParam(
  name: string,
  fallback = '',
): [typed: string, setTyped: (text: string) => void, settled: string | undefined] {
  const settled = useRoute().params[name] ?? fallback
  const [typed, setTyped] = useState(settled)
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined)
  const written = useRef(settled)
  useEffect(() => {
    if (settled !== written.current) setTyped(settled)
    written.current = settled
  }, [settled])
  useLayoutEffect(() => () => clearTimeout(timer.current), [])
  function type(text: string): void {
    setTyped(text)
    clearTimeout(timer.current)
    timer.current = setTimeout(() => {
      written.current = text
      setParams({ [name]: text === fallback ? undefined : text })
    }, TYPING_PAUSE_MS)
  }
  return [typed, type, settled.trim() || undefined]
}

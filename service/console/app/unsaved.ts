import { useLayoutEffect, useRef } from 'preact/hooks'

// No way of leaving drops an edit without asking: a link, the back button, closing a dialog or the tab, signing out.

const tests = new Set<() => boolean>()
const hasUnsaved = () => [...tests].some((isEdited) => isEdited())

addEventListener('beforeunload', (event) => {
  if (hasUnsaved()) event.preventDefault()
})

/** Whether to go on, though that drops what `isEdited` tells of. */
export function mayDiscard(isEdited: () => boolean = hasUnsaved): boolean {
  return !isEdited() || confirm('You have edits that are not saved. Discard them?')
}

export function useUnsaved(isEdited: () => boolean): void {
  const latest = useRef(isEdited)
  latest.current = isEdited
  useLayoutEffect(() => {
    const test = () => latest.current()
    tests.add(test)
    return () => void tests.delete(test)
  }, [])
}

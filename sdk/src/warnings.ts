export type WarningCode =
  | 'GATEPOST_BARE_ROLES'
  | 'GATEPOST_UNREAD_ROLES'
  | 'GATEPOST_UNREAD_GROUPS'
  | 'GATEPOST_UNREAD_USER'
  | 'GATEPOST_UNLOADED_ROW'
  | 'GATEPOST_IGNORED_OPTION'

export type Warn = (code: WarningCode, message: string) => void

/** A message may name a field of a user's token, so there could be no end of different ones. */
const MOST_WARNINGS = 100

const givenByOwner = new WeakMap<object, Set<string>>()

/** Gives each warning once for an owner: as a process warning on Node, and on the console elsewhere. */
export function warnerFor(owner: object): Warn {
  return (code, message) => {
    const given = givenByOwner.get(owner) ?? new Set()
    if (given.has(message) || given.size >= MOST_WARNINGS) return
    givenByOwner.set(owner, given.add(message))
    try {
      globalThis.process.emitWarning(message, { type: 'GatepostWarning', code })
    } catch {
      // An edge runtime has no `process`, or one whose methods throw.
      console.warn(`[${code}] GatepostWarning: ${message}`)
    }
  }
}

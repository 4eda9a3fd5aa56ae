import { warnOnce } from '../warn-once.js'

export type WarningCode =
  'GATEPOST_BARE_ROLES' | 'GATEPOST_UNREAD_ROLES' | 'GATEPOST_UNREAD_USER' | 'GATEPOST_IGNORED_OPTION'

export type Warn = (code: WarningCode, message: string) => void

export function warnerFor(owner: object): Warn {
  return (code, message) => warnOnce(owner, code, message)
}

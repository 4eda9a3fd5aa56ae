import { expandGrant, type Grant, type SubjectPart } from '../../engine/policy/model.js'
import { expiryOf } from '../../engine/time.js'
import { limitsText } from './explanation.js'

export function grantText(grant: string | Grant): string {
  const { permission, own, when } = expandGrant(grant)
  return `${permission}${own ? ' own' : ''}${when ? ` when ${when}` : ''}`
}

export function nameOfPart(part: SubjectPart): string {
  return 'role' in part ? part.role : 'id' in part ? part.id : part.permission
}

/** An assignment, a personal deny or a membership, with its limits. */
export function partText(part: SubjectPart): string {
  return `${nameOfPart(part)}${limitsText(part)}${expiryOf(part) <= Date.now() ? ' (expired)' : ''}`
}

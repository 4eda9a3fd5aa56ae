import type { Root } from '../../../engine/conditions/tree.js'
import { circumstancesOf, type SentCircumstances } from '../circumstances.js'
import { Excerpt } from '../rows/excerpt.js'
import type { Circumstances } from '../types.js'
import { idOf, Malformed, rowIdOf } from '../values.js'

/** A check as the app gives it. */
interface GivenCheck extends Circumstances {
  readonly permission?: string | undefined
  readonly role?: string | undefined
  readonly resource?: object | undefined
  readonly action?: object | undefined
  readonly explain?: boolean
  readonly atLeast?: number
}

/** A check whose arguments have been read. */
export interface ReadCheck extends SentCircumstances {
  readonly permission: string | undefined
  readonly role: string | undefined
  readonly resource: Excerpt | undefined
  readonly resourceId: string | undefined
  readonly action: Excerpt | undefined
  readonly explain: boolean
  readonly atLeast: number | undefined
}

/** Throws a Malformed. */
export function readCheck(given: GivenCheck): ReadCheck {
  const { permission, role, resource, action, explain = false, atLeast } = given
  if (permission !== undefined && typeof permission !== 'string') throw new Malformed('permission: must be text')
  if (atLeast !== undefined && !Number.isSafeInteger(atLeast)) throw new Malformed('atLeast: must be a revision')
  const { subject, tenant, context } = circumstancesOf(given)
  return {
    subject,
    tenant,
    context,
    permission,
    role: role === undefined ? undefined : idOf(role, 'role'),
    resource: resource === undefined ? undefined : Excerpt.of(resource, 'resource'),
    resourceId: resource === undefined ? undefined : rowIdOf(resource),
    action: action === undefined ? undefined : Excerpt.of(action, 'action'),
    explain,
    atLeast,
  }
}

/** By the variable that reads them. */
export function excerptsOf({ subject, context, resource, action }: ReadCheck): { [Name in Root]?: Excerpt } {
  return { subject: subject?.properties, context, resource, action }
}

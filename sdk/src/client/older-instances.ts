import {
  type Condition,
  isId,
  type Root,
  type Variable,
  variable,
  variablesOf,
} from '../../../engine/conditions/tree.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { isObject } from '../../../engine/json.js'
import { matches, typeOf } from '../../../engine/permission.js'
import type { ViewRules } from '../../../engine/views/data.js'
import type { SentCircumstances } from '../circumstances.js'
import { copyOfRow } from '../rows/copy.js'
import { Excerpt } from '../rows/excerpt.js'
import { OPAQUE } from '../rows/scalars.js'
import { isConnection } from '../rows/secrets.js'
import { Malformed } from '../values.js'
import type { ReadCheck } from './read-check.js'

// An instance of the first release refuses a request that withholds anything, and takes what it is not sent to be
// absent, which could lift a deny. So it is sent plain JSON where that reads the same, and nothing where it does not.

/** Whether this is such an instance's complaint. */
export function isUnknownField(message: string | undefined): boolean {
  return message?.includes('unknown key "withheld') === true
}

/**
 * If this is such an instance's complaint of `unreadGroups`, the question to ask it instead. It has no memberships, so
 * no group's deny is missed there.
 */
export function withoutUnreadGroups<Asked extends SentCircumstances>(
  asked: Asked,
  complaint: string | undefined,
): Asked | undefined {
  if (!asked.subject?.unreadGroups || !complaint?.includes('unknown key "unreadGroups"')) return undefined
  return { ...asked, subject: { ...asked.subject, unreadGroups: undefined } }
}

function tooOld(name: string): Malformed {
  return new Malformed(`${name}: cannot be sent to this instance, which is older than the SDK; pass plain values`)
}

/** Nothing tells which of a subject's properties the rules read, so all must be sent. Throws a Malformed. */
export function plainSubjectOf(subject: SentCircumstances['subject']): SentCircumstances['subject'] {
  if (!subject?.properties?.isPartial) return subject
  const copy = { ...copyOfRow(subject.properties.source), ...subject.properties.properties }
  const properties = Excerpt.whole(copy)
  const key = Object.keys(subject.properties.withheld ?? {}).find(
    (name) => properties.withholds(name) || isConnection(copy[name]),
  )
  if (key !== undefined) throw tooOld(`subject.${key}`)
  return { ...subject, properties }
}

interface VariableUse {
  readonly variable: Variable
  /** Only `has()` tells what is absent from what cannot be read. */
  readonly isByHas?: boolean
}

/** The row, the context and the action, with the paths that bear on the check filled in. Throws a Malformed. */
export function plainExcerptsOf(
  check: ReadCheck,
  rules: ViewRules,
): Pick<ReadCheck, 'resource' | 'context' | 'action'> {
  const uses = usesOf(check.permission ?? '*', rules).sort((a, b) => a.variable.path.length - b.variable.path.length)
  function plain(root: Root, excerpt: Excerpt | undefined): Excerpt | undefined {
    if (!excerpt?.isPartial) return excerpt
    const filled: Record<string, unknown> = Object.create(null)
    for (const use of uses) if (use.variable.root === root) fill(filled, excerpt, use)
    return Excerpt.whole({ ...excerpt.properties, ...filled })
  }
  return {
    resource: plain('resource', check.resource),
    context: plain('context', check.context),
    action: plain('action', check.action),
  }
}

function fill(filled: Record<string, unknown>, excerpt: Excerpt, { variable: read, isByHas }: VariableUse): void {
  const { root, path } = read
  excerpt.unfold(path)
  if (isId(read) || !excerpt.withholds(path[0] as string)) return
  const value = excerpt.unfolded(path)
  const name = [root, ...path].join('.')
  const isHole = (item: unknown) => item === undefined
  if ((value === UNREADABLE && (isByHas || path.length === 1)) || (Array.isArray(value) && value.some(isHole)))
    throw tooOld(name)
  const isThere = value !== undefined && value !== UNREADABLE
  // The field is set even so, lest a stored record stand in for it.
  const keys = isThere ? path : path.slice(0, 1)
  let holder = filled
  for (const key of keys.slice(0, -1)) {
    if (holder[key] === undefined) holder[key] = Object.create(null)
    if (!isObject(holder[key])) throw tooOld(name)
    holder = holder[key]
  }
  const last = keys.at(-1) as string
  if (!(last in holder)) holder[last] = jsonOf(isThere ? value : OPAQUE)
}

/** A number that a double cannot hold is sent as a value that compares with nothing. */
function jsonOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(jsonOf)
  return isObject(value) ? Object.create(null) : value
}

function usesOf(permission: string, { roles, denies, types, conditions }: ViewRules): VariableUse[] {
  const entries = [...denies, ...roles.flatMap(({ permissions }) => permissions)]
  const whens = entries.flatMap((entry) =>
    typeof entry !== 'string' &&
    entry.when !== undefined &&
    (permission === '*' || matches(entry.permission, permission))
      ? (conditions[Number(entry.when)] ?? [])
      : [],
  )
  const { owner = [], tenant } = types.find(({ type }) => type === typeOf(permission)) ?? {}
  const field = (name: string) => variable('resource', ...name.split('.'))
  return [
    ...whens.flatMap(usesIn),
    ...owner.map((name) => ({ variable: field(name) })),
    ...(tenant === undefined ? [] : [{ variable: field(tenant), isByHas: true }]),
  ]
}

function usesIn(condition: Condition): VariableUse[] {
  if ('of' in condition) return [condition.of].flat().flatMap(usesIn)
  return variablesOf(condition).map((read) => ({ variable: read, isByHas: condition.kind === 'has' }))
}

import { isObject } from '../../engine/json.js'
import { type Change, isToPart } from '../../engine/policy/change.js'
import { DEFAULT_SUBJECT_TYPE, expandGrant, type Grant, type Ref } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import { limitsText } from './explanation.js'

// A change in words, for the console and for `gatepost plan`.

export function describeChange(change: Change): string {
  switch (change.kind) {
    case 'resource':
      return `type ${change.type}`
    case 'role':
      return `role ${quote(change.name)}${limitsText(change)}`
    case 'deny':
      return `deny ${quote(change.id)}`
    case 'record':
      return `record ${change.type} ${quote(change.id)}`
    case 'tenant':
      return `tenant ${quote(change.id)}`
    case 'tenantCeiling':
      return 'the tenant ceiling'
    case 'subject':
      return `${change.subject.type} ${quote(change.subject.id)}`
    case 'assignment': {
      const entry = change.after ?? change.before
      return `role ${quote(entry?.role ?? '')} for ${subjectText(change.subject)}${limitsText(entry ?? {})}`
    }
    case 'subjectDeny': {
      const entry = change.after ?? change.before
      return `deny of ${entry?.permission} to ${subjectText(change.subject)}${limitsText(entry ?? {})}`
    }
    case 'membership': {
      const entry = change.after ?? change.before
      return `membership of ${subjectText(change.subject)} in group ${quote(entry?.id ?? '')}${limitsText(entry ?? {})}`
    }
  }
}

export function subjectText({ type, id }: Ref): string {
  return type === DEFAULT_SUBJECT_TYPE ? quote(id) : `${type} ${quote(id)}`
}

export interface Difference {
  readonly sign: '+' | '-'
  readonly key: string
  readonly value: string
}

/** The fields, and the items of lists, that are on only one side. Those that `describeChange` gives are left out. */
export function differencesIn(change: Change): Difference[] {
  const { before, after } = change
  if (isToPart(change) && !(before && after)) return []
  const [old, next] = [partsOf(before), partsOf(after)]
  const only = (sign: Difference['sign'], these: typeof old, those: typeof old) =>
    [...these].filter(([text]) => !those.has(text)).map(([, part]) => ({ sign, ...part }))
  return [...only('-', old, next), ...only('+', next, old)]
}

/** A type, or a grant that a role keeps, may drop a limit, which is a gain, or take one on, which is a loss. */
export function limitShiftsIn(change: Change): { effect: 'gain' | 'lose'; text: string }[] {
  if (change.kind === 'resource' && change.before && !change.before.isolated !== !change.after?.isolated)
    return change.before.isolated
      ? [
          {
            effect: 'gain',
            text: `${change.type} is no longer isolated, so its rows can be reached from other tenants`,
          },
        ]
      : [{ effect: 'lose', text: `${change.type} is now isolated, so its rows are reached only in their own tenant` }]
  if (change.kind !== 'role' || !change.before || !change.after) return []
  const [old, next] = [change.before, change.after].map(({ permissions }) => {
    const only = new Map<string, Grant | undefined>()
    for (const grant of permissions.map(expandGrant))
      only.set(grant.permission, only.has(grant.permission) ? undefined : grant)
    return only
  })
  return [...(next ?? [])].flatMap(([permission, after]) => {
    const before = old?.get(permission)
    if (!before || !after) return []
    const shifted = (key: 'own' | 'when', what: string) =>
      !before[key] === !after[key]
        ? []
        : {
            effect: after[key] ? ('lose' as const) : ('gain' as const),
            text: `${permission} is ${after[key] ? 'now' : 'no longer'} limited ${what}`,
          }
    return [shifted('own', 'to own rows'), shifted('when', 'by a condition')].flat()
  })
}

/** At most `most` of each sign, so that what is added shows however much is removed. */
export function firstDifferences(all: readonly Difference[], most: number): { shown: Difference[]; hidden: number } {
  const shown = ['-', '+'].flatMap((wanted) => all.filter(({ sign }) => sign === wanted).slice(0, most))
  return { shown, hidden: all.length - shown.length }
}

function partsOf(entry: object | null): Map<string, { key: string; value: string }> {
  const parts = Object.entries(entry ?? {}).flatMap(([key, value]) => {
    if (key === 'properties' && isObject(value))
      return Object.entries(value).map(([name, item]) => ({ key: quote(name), value: JSON.stringify(item) }))
    // An empty list of these allows nothing, and none at all allows everything.
    if ((key === 'assignable' || key === 'actions') && value?.length === 0) return { key, value: '[]' }
    return [value ?? []].flat().map((item) => ({ key, value: JSON.stringify(item) }))
  })
  return new Map(parts.map((part) => [`${part.key} ${part.value}`, part]))
}

/** A single write travels as a list of one operation. Its place in that list means nothing to whoever made it. */
export function withoutOperationPath(message: string): string {
  return message.replaceAll(/changes\[\d+\]\.?(value\.?)?(: )?/g, '')
}

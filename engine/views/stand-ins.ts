import type { Condition } from '../conditions/tree.js'
import type { Actor } from '../decisions/actor.js'
import { isLive } from '../decisions/holding.js'
import { bansElsewhere, inTenantsOf, wallOf } from '../decisions/walls.js'
import type { CompiledType } from '../index/compiled.js'
import { overlapOf } from '../permission.js'
import type { PersonalDeny } from '../policy/model.js'
import { keyOf } from '../text.js'
import { expiryOf } from '../time.js'
import type { ViewRules } from './data.js'

// Not every reader of version 1 knows that a personal deny follows its tenant's rows, or that a confined token is kept
// from other tenants' rows. So a view of that version says both a second time, as ordinary denies at the end of its lists.

export interface StandIn {
  readonly permission: string
  readonly when: Condition
}

export function standInsFor(actor: Actor, typeName: string, type: CompiledType, now: number): StandIn[] {
  const { rowTenant } = type
  if (!rowTenant) return []
  const ofType = `${typeName}:*`
  const rowTest = wallOf(actor, type)?.rowTest
  if (rowTest) return [{ permission: ofType, when: { kind: 'not', of: rowTest.tree } }]
  const alike = new Map<string, { permission: string; denies: PersonalDeny[] }>()
  for (const { deny } of bansElsewhere(actor, type).filter((ban) => isLive(ban, now))) {
    const permission = overlapOf(deny.permission, ofType)
    if (permission === undefined) continue
    const key = keyOf(permission, deny.expiresAt)
    if (!alike.get(key)?.denies.push(deny)) alike.set(key, { permission, denies: [deny] })
  }
  return [...alike.values()].map(({ permission, denies }) => ({
    permission,
    when: until(expiryOf(denies[0] as PersonalDeny), inTenantsOf(denies, rowTenant)),
  }))
}

function until(ms: number, condition: Condition): Condition {
  if (ms === Number.POSITIVE_INFINITY) return condition
  const left = { kind: 'time', from: 'now', ms: 0 } as const
  return {
    kind: 'and',
    of: [{ kind: 'order', operator: '<', left, right: { kind: 'time', from: 'epoch', ms } }, condition],
  }
}

export function withStandIns(rules: ViewRules, standIns: readonly StandIn[]): ViewRules {
  if (standIns.length === 0) return rules
  const denies = standIns.map(({ permission }, place) => ({
    id: unusedId(`gatepost:tenant-wall:${place}`, rules),
    permission,
    when: String(rules.conditions.length + place),
  }))
  return {
    ...rules,
    denies: [...rules.denies, ...denies],
    conditions: [...rules.conditions, ...standIns.map(({ when }) => when)],
    standIns: standIns.length,
  }
}

function unusedId(id: string, rules: ViewRules): string {
  return rules.denies.some((deny) => deny.id === id) ? unusedId(`${id}'`, rules) : id
}

export function withoutStandIns(rules: ViewRules): ViewRules {
  const { standIns, denies, conditions } = rules
  if (!standIns) return rules
  return {
    ...rules,
    denies: denies.slice(0, -standIns),
    conditions: conditions.slice(0, -standIns),
    standIns: undefined,
  }
}

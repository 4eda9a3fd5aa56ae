import type { Predicate } from '../conditions/compile.js'
import { type Facts, propertyReader } from '../conditions/facts.js'
import { forSubject } from '../conditions/for-subject.js'
import { type Condition, isId, type Root, type Variable, variable, variablesOf } from '../conditions/tree.js'
import { type Actor, confinementOf, factsOf, liveHoldings, ownershipFor, tiesOf } from '../decisions/actor.js'
import { groupsAnywhere } from '../decisions/groups.js'
import { type Holding, isLive } from '../decisions/holding.js'
import { membershipOf } from '../decisions/sent-subject.js'
import { bansElsewhere } from '../decisions/walls.js'
import type { RoleNode } from '../index/roles.js'
import type { Properties } from '../json.js'
import { overlapOf } from '../permission.js'
import {
  compareAssignments,
  comparePersonalDenies,
  DEFAULT_SUBJECT_TYPE,
  expandGrant,
  type PersonalDeny,
  shortenGrant,
  unlessEmpty,
} from '../policy/model.js'
import { longestOfEach } from '../policy/sorted.js'
import { finish, type Steps } from '../steps.js'
import { compareText } from '../text.js'
import { type ViewRules, versionOf } from './data.js'
import { standInsFor, withStandIns } from './stand-ins.js'

const GRANTS_PER_STEP = 500

/** The rules that can bear on an actor from `now` on. Equal policies give equal text, on any instance. */
export function* findViewRules(actor: Actor, now: number): Steps<ViewRules> {
  const { index, sent, tenant } = actor
  const facts = factsOf(actor, undefined, now)
  const holdings = liveHoldings(actor, now)
  yield
  const held = index.roles.withInherited(holdings.map(({ role }) => role))
  const isHeld = (name: string) => held.has(index.roles.get({ name }) as RoleNode)

  const conditions: Condition[] = []
  const places = new Map<string, string | boolean>()
  /** What stands for a `when` in the view: nothing if it is always true, and null if it never is. */
  function carry(when: string | undefined, compiled: Predicate | undefined): string | undefined | null {
    if (when === undefined) return undefined
    let place = places.get(when)
    if (place === undefined) {
      const rest = forSubject((compiled as Predicate).tree, facts)
      place = typeof rest === 'boolean' ? rest : String(conditions.push(rest) - 1)
      places.set(when, place)
    }
    if (typeof place === 'string') return place
    return place ? undefined : null
  }

  let carried = 0
  for (const { given, conditions: compiled } of held) {
    for (const grant of given) {
      if (typeof grant !== 'string') carry(grant.when, compiled?.get(grant.when as string))
      if (++carried % GRANTS_PER_STEP === 0) yield
    }
  }
  const roles = [...held].map(({ name, tenant: home, definition, given, conditions: compiled }) => ({
    name,
    tenant: home,
    inherits: definition.inherits,
    permissions: given.flatMap((grant) => {
      if (typeof grant === 'string') return grant
      const when = carry(grant.when, compiled?.get(grant.when as string))
      return when === null ? [] : shortenGrant({ ...expandGrant(grant), when })
    }),
  }))
  yield
  const denies = [...index.rules.denies.values()]
    .sort((a, b) => compareText(a.id, b.id))
    .flatMap(({ id, definition: deny, when: compiled }) => {
      const targets = deny.roles?.filter(isHeld)
      const when = targets?.length === 0 ? null : carry(deny.when, compiled)
      return when === null
        ? []
        : { id, permission: deny.permission, roles: targets, exceptRoles: deny.exceptRoles?.filter(isHeld), when }
    })
  const compiledTypes = [...index.rules.types].sort(([a], [b]) => compareText(a, b))
  const types = compiledTypes.map(([name, type]) => {
    const { actions, protectedFields, owner, ownerIs, tenant: tenancy, isolated, parents } = type.definition
    return {
      type: name,
      actions,
      protectedFields,
      owner: ownershipFor(actor, type) && owner,
      ownerIs,
      tenant: tenancy,
      isolated,
      parents,
      private: parents && type.definition.private,
    }
  })

  const read = [
    ...conditions.flatMap(variablesOf),
    ...types.map(({ ownerIs = 'id' }) => variable('subject', ...ownerIs.split('.'))),
  ]
  const isSentHere = ({ source, assignment }: Holding) => source === 'request' && assignment.tenant === tenant
  const assignments = holdings
    .filter((holding) => holding.source !== 'builtIn' && !isSentHere(holding))
    .map(({ assignment: { role, tenant: home, resource, expiresAt } }) => ({ role, tenant: home, resource, expiresAt }))
  yield
  const lasting = longestOfEach(assignments, compareAssignments)
  yield
  const subject = sent && {
    type: sent.type ?? DEFAULT_SUBJECT_TYPE,
    id: sent.id,
    properties: propertiesRead(read, 'subject', facts),
    sentRoles: holdings.filter(isSentHere).map(({ assignment }) => assignment.role),
    roles: lasting,
    denies: personalDeniesOf(actor, now),
  }
  yield
  const hasParents = types.some(({ parents }) => parents)
  const shared = hasParents ? (subject?.roles ?? []).flatMap(({ resource }) => resource ?? []) : []
  const below = yield* index.hierarchy.subtreesOf(shared, confinementOf(actor))
  const rules = {
    subject: subject ?? null,
    tenant,
    tenantProperties: read.some(isOfTenant) ? propertiesRead(read, 'tenant', facts) : undefined,
    types,
    roles,
    denies,
    conditions,
    below: unlessEmpty(below.map(({ data }) => data)),
    confined: actor.isConfined || undefined,
  }
  if (versionOf(rules) > 1) return rules
  return withStandIns(
    rules,
    compiledTypes.flatMap(([name, type]) => standInsFor(actor, name, type, now)),
  )
}

export function viewRulesOf(actor: Actor, now: number): ViewRules {
  return finish(findViewRules(actor, now))
}

/** Those of the actor's tenant, and those of other tenants that can follow a row here. */
function personalDeniesOf(actor: Actor, now: number): PersonalDeny[] {
  const following = [...actor.index.rules.types].flatMap(([name, type]) =>
    bansElsewhere(actor, type).filter(({ deny }) => overlapOf(deny.permission, `${name}:*`)),
  )
  const live = [...actor.bans, ...following].filter((ban) => isLive(ban, now))
  return longestOfEach(
    live.map(({ deny: { permission, tenant, expiresAt } }) => ({ permission, tenant, expiresAt })),
    comparePersonalDenies,
  )
}

/** The groups that a view depends on: those that it has looked into, and those that were sent and may yet be made. */
export function groupsBehind(actor: Actor): readonly string[] | undefined {
  const { groups, memberships, sent, isConfined } = actor
  const reached = isConfined ? tiesOf(actor) : groupsAnywhere(groups, memberships)
  return unlessEmpty([
    ...new Set([...reached.map(({ group }) => group), ...(sent?.groups ?? []).map(membershipOf)].map(({ id }) => id)),
  ])
}

function isOfTenant(read: Variable): boolean {
  return read.root === 'tenant' && !isId(read)
}

/** Those properties of the subject, the tenant or the context that some of the variables read. */
export function propertiesRead(variables: readonly Variable[], root: Root, facts: Facts): Properties {
  const keys = new Set(variables.flatMap((read) => (read.root === root && !isId(read) ? read.path.slice(0, 1) : [])))
  const entries = [...keys].sort().map((key) => [key, propertyReader(root, key)(facts)])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined))
}

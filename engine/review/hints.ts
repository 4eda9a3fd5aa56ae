import { distance } from 'fastest-levenshtein'
import { parseCondition } from '../conditions/parse.js'
import { nameOf, variablesOf } from '../conditions/tree.js'
import { typeOf } from '../permission.js'
import type { PolicyDocument } from '../policy/document.js'
import { expandGrant, type Grant, type ResourceType } from '../policy/model.js'
import { type Path, type Problem, suggest } from '../problems.js'
import { quote } from '../text.js'
import { expiryOf } from '../time.js'
import { placeOf } from './warnings.js'

/** The rules that a document is applied beside. */
export interface Surroundings {
  readonly types: readonly (readonly [string, ResourceType])[]
  readonly grants: readonly Pick<Grant, 'permission' | 'when'>[]
}

const MOST_HINTS = 50
/** Comparing every name with every other would take too long past this. */
const MOST_COMPARISONS = 2_000_000

/** How often each name of one kind is used. One that is declared outweighs any use. */
class Names {
  readonly #counts = new Map<string, number>()
  #comparisons = 0

  add(name: string, weight = 1): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + weight)
  }

  has(name: string): boolean {
    return this.#counts.has(name)
  }

  all(): Iterable<string> {
    return this.#counts.keys()
  }

  /** A better-known name that this one is a slip away from. */
  meantBy(name: string): string | undefined {
    const own = this.#counts.get(name) ?? 0
    if (own === Number.POSITIVE_INFINITY || this.#comparisons > MOST_COMPARISONS) return undefined
    this.#comparisons += this.#counts.size
    for (const [other, count] of this.#counts) if (count > own && isSlip(name, other)) return other
    return undefined
  }
}

/** Names that differ in a number are a series, and no slip. */
export function isSlip(name: string, meant: string): boolean {
  if (Math.abs(name.length - meant.length) > 1) return false
  const [a = '', b = ''] = [name, meant].map((one) => one.toLowerCase())
  const edits = distance(a, b)
  if (edits > 2 || (edits > 0 && a.replace(/\d/g, '') === b.replace(/\d/g, ''))) return false
  return edits < 2 || [...a].sort().join() === [...b].sort().join()
}

/** What is valid in a document, and probably not what was meant. */
export function hintsFor(
  document: PolicyDocument,
  now: number,
  live: Surroundings = { types: [], grants: [] },
): Problem[] {
  const rules = [...rulesIn(document)]
  const declared = new Map([...live.types, ...(document.resources ?? [])])
  const [types, properties] = [new Names(), new Names()]
  const actions = new Map<string, Names>()
  for (const [name, { owner = [], tenant = [], parents = {}, private: privacy = [] }] of declared) {
    types.add(name, Number.POSITIVE_INFINITY)
    for (const parent of Object.values(parents)) types.add(parent)
    for (const property of [owner, tenant, Object.keys(parents), privacy].flat())
      properties.add(`resource.${property}`, Number.POSITIVE_INFINITY)
  }
  for (const { permission, when } of [...live.grants, ...rules.map(([, rule]) => rule)]) {
    const type = typeOf(permission)
    if (type !== '*') types.add(type)
    actions
      .set(type, actions.get(type) ?? new Names())
      .get(type)
      ?.add(permission)
    for (const name of namesIn(when)) properties.add(name)
  }

  const hints: Problem[] = []
  const hint = (path: Path, message: string) => hints.length < MOST_HINTS && hints.push({ path, message })
  for (const [path, { permission, when }] of rules) {
    const type = typeOf(permission)
    const meantType = type !== '*' && types.meantBy(type)
    const meant = !declared.get(type)?.actions && !permission.includes('*') && actions.get(type)?.meantBy(permission)
    if (meantType) hint(path, `type ${quote(type)} is not declared (did you mean ${quote(meantType)}?)`)
    else if (meant) hint(path, `${quote(permission)} is seldom named (did you mean ${quote(meant)}?)`)
    for (const name of namesIn(when)) {
      const property = properties.meantBy(name)
      if (property) hint(path, `${name} is seldom read (did you mean ${property}?)`)
    }
  }
  const hintOfType = (path: Path, type: string) =>
    hints.length < MOST_HINTS &&
    !types.has(type) &&
    hint(path, `type ${quote(type)} is not declared, and no rule names it${suggest(type, types.all())}`)
  for (const [place, subject] of (document.subjects ?? []).entries()) {
    for (const list of ['roles', 'denies', 'groups'] as const) {
      for (const [at, entry] of (subject[list] ?? []).entries()) {
        const path = ['subjects', place, list, at]
        if (expiryOf(entry) <= now)
          hint([...path, 'expiresAt'], `${entry.expiresAt} has passed, so this entry has no effect`)
        if ('role' in entry && entry.resource) hintOfType([...path, 'resource', 'type'], entry.resource.type)
      }
    }
  }
  for (const [place, { type }] of (document.records ?? []).entries()) hintOfType(['records', place, 'type'], type)
  return hints
}

/** What a type, or a permission, that somebody asks about may have been meant to be. */
export function hintAbout(name: string, { types, grants }: Surroundings): string | undefined {
  const [type = ''] = name.split(':')
  const declared = types.flatMap(([one, { actions = [] }]) => actions.map((action) => `${one}:${action}`))
  const permissions = [...declared, ...grants.map(({ permission }) => permission)]
  const known = new Set([
    ...types.flatMap(([one, { parents = {} }]) => [one, ...Object.values(parents)]),
    ...permissions.map(typeOf),
  ])
  known.delete('*')
  if (!known.has(type)) return `type ${quote(type)} is not declared, and no global role names it${suggest(type, known)}`
  const meant = !permissions.includes(name) && permissions.find((one) => !one.includes('*') && isSlip(name, one))
  return meant ? `did you mean ${quote(meant)}?` : undefined
}

function* rulesIn({ roles, tenants, denies, subjects }: PolicyDocument): Generator<[Path, Grant]> {
  const homes = [[undefined, { roles }] as const, ...(tenants ?? [])]
  for (const [tenant, home] of homes)
    for (const [name, { permissions }] of home.roles ?? [])
      for (const [at, grant] of permissions.entries())
        yield [[...placeOf({ name, tenant }), 'permissions', at], expandGrant(grant)]
  for (const [id, deny] of denies ?? []) yield [['denies', id], deny]
  for (const [place, subject] of (subjects ?? []).entries())
    for (const [at, deny] of subject.denies.entries()) yield [['subjects', place, 'denies', at], deny]
}

/** A name of a letter or two is a slip away from too many others. */
function namesIn(when: string | undefined): string[] {
  const variables = when === undefined ? [] : variablesOf(parseCondition(when))
  return [...new Set(variables.filter(({ path }) => (path.at(-1)?.length ?? 0) > 3).map(nameOf))]
}

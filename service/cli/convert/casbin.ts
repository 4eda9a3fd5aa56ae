import { parse } from 'csv-parse/sync'
import { BUILT_IN_ROLES } from '../../../engine/policy/model.js'
import { keyOf, quote } from '../../../engine/text.js'
import { reasonOf, StartError } from '../../errors.js'
import type { CasbinModel } from './casbin-model.js'

/** Casbin follows at most this many links from a subject to a role. */
const MOST_LINKS = 10

/** One name in one domain. Casbin does not tell users from roles, so each is both a role and a subject that holds it. */
interface Name {
  readonly name: string
  readonly domain: string | undefined
  readonly parents: Set<Name>
  readonly allows: Set<string>
  readonly denies: Set<string>
  isInherited?: boolean
}

/** Escapes what a segment cannot hold. Casbin's `*` is no wildcard in these models, so it is escaped too. */
function segmentOf(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (char) => encodeURIComponent(char).replace('*', '%2A'))
}

/** A document in which `subject` may `object:action`, in the tenant `domain`, just when Casbin would allow it. */
export function fromCasbin(file: string, text: string, model: CasbinModel): object {
  const names = readNames(file, text, model)
  const taken = new Set(names.map(({ name }) => name))
  function roleOf({ name }: Name): string {
    let free = name
    // Casbin's `everyone` is a name like any other.
    while (BUILT_IN_ROLES.includes(free) || (free !== name && taken.has(free))) free = `casbin-${free}`
    return free
  }
  const reach = new Map(names.map((one) => [one, reachOf(one)]))
  // Inheritance here has no cycles and no limit on depth. Where Casbin's does, each subject is assigned all that it reaches.
  const isFlat = [...reach.values()].some(({ isOdd }) => isOdd)
  const isRole = (one: Name) => one.isInherited || one.allows.size + one.denies.size > 0
  const rolesIn = (domain: string | undefined) =>
    Object.fromEntries(
      names
        .filter((one) => one.domain === domain && isRole(one))
        .map((one) => [
          roleOf(one),
          {
            inherits: isFlat || one.parents.size === 0 ? undefined : [...one.parents].map(roleOf),
            permissions: [...one.allows],
          },
        ]),
    )
  const subjects = new Map<string, unknown[]>()
  for (const one of names) {
    const held = isFlat ? [...(reach.get(one)?.names ?? [])].filter(isRole) : isRole(one) ? [one] : [...one.parents]
    const assignments = held.map((role) =>
      one.domain === undefined ? roleOf(role) : { role: roleOf(role), tenant: one.domain },
    )
    subjects.set(one.name, [...(subjects.get(one.name) ?? []), ...assignments])
  }
  const denies = names.flatMap((one) =>
    [...one.denies].map((permission) => [`${roleOf(one)} ${permission}`, { permission, roles: [roleOf(one)] }]),
  )
  const domains = new Set(names.flatMap(({ domain }) => domain ?? []))
  return {
    version: 1,
    roles: model.hasDomains ? undefined : rolesIn(undefined),
    denies: denies.length > 0 ? Object.fromEntries(denies) : undefined,
    tenants: model.hasDomains
      ? Object.fromEntries([...domains].map((domain) => [domain, { roles: rolesIn(domain) }]))
      : undefined,
    subjects: [...subjects].map(([id, roles]) => ({ id, roles })),
  }
}

function reachOf(start: Name): { names: Set<Name>; isOdd: boolean } {
  const names = new Set([start])
  let edge = [start]
  let isOdd = false
  for (let links = 0; edge.length > 0; links++) {
    const parents = edge.flatMap((one) => [...one.parents])
    edge = [...new Set(parents)].filter((one) => !names.has(one))
    isOdd ||= parents.includes(start) || (links === MOST_LINKS && edge.length > 0)
    if (links === MOST_LINKS) break
    for (const one of edge) names.add(one)
  }
  return { names, isOdd }
}

function readNames(file: string, text: string, { hasRoles, hasDomains, hasEffects, deniesWin }: CasbinModel): Name[] {
  const names = new Map<string, Name>()
  function named(name = '', domain?: string): Name {
    const one = names.get(keyOf(name, domain)) ?? {
      name,
      domain,
      parents: new Set(),
      allows: new Set(),
      denies: new Set(),
    }
    names.set(keyOf(name, domain), one)
    return one
  }
  const delimiter = /^\s*"?[pg]"?\s*([;\t])/m.exec(text)?.[1] ?? ','
  for (const [at, line] of text.split('\n').entries()) {
    if (/^[\s,;]*$|^\s*#/.test(line)) continue
    try {
      const cells = (parse(line, { delimiter, trim: delimiter !== '\t', relax_quotes: true })[0] ?? []).map((cell) =>
        cell.trim(),
      )
      const quoted = cells.find((cell) => /^".*"$|""/.test(cell))
      if (quoted) throw new Error(`${quoted} has quotes within its quotes, which Casbin would take off again`)
      const [kind, subject, ...fields] = cells.slice(0, cells.findLastIndex(Boolean) + 1)
      if (kind !== 'p' && (kind !== 'g' || !hasRoles))
        throw new Error(`the model has no lines of the kind ${quote(kind ?? '')}`)
      const wanted = (kind === 'g' ? 1 : 2 + Number(hasEffects)) + Number(hasDomains)
      if (fields.length !== wanted || !subject || fields.includes(''))
        throw new Error(`a ${kind} line of this model has ${wanted + 1} values, none of them empty`)
      if (kind === 'g') {
        const parent = Object.assign(named(fields[0], fields[1]), { isInherited: true })
        named(subject, fields[1]).parents.add(parent)
        continue
      }
      const holder = named(subject, hasDomains ? fields.shift() : undefined)
      const [object = '', action = '', effect = 'allow'] = fields
      if (effect !== 'allow' && effect !== 'deny')
        throw new Error(`the effect ${quote(effect)} is neither allow nor deny`)
      const permission = `${segmentOf(object, /[%:*\s\p{Cc}]/gu)}:${segmentOf(action, /[%*\s\p{Cc}]|^:|:$|:(?=:)/gu)}`
      if (permission !== `${object}:${action}`)
        console.error(`gatepost: ${file}:${at + 1}: ask for this as ${permission}`)
      if (effect === 'allow') holder.allows.add(permission)
      else if (deniesWin) holder.denies.add(permission)
    } catch (error) {
      throw new StartError(`${file}:${at + 1}: ${reasonOf(error)}`)
    }
  }
  if (names.size === 0) throw new StartError(`${file}: the file has no rules`)
  return [...names.values()]
}

import { isId, type Variable, variablesOf } from '../conditions/tree.js'
import { NO_PROPERTIES, type Subject } from '../policy/model.js'
import type { RuleSet } from './universe.js'

/**
 * Gives subjects of one type the same text if no rule of these policies can tell them apart, but for whose rows are their own.
 * Undefined if a condition reads `subject.id`, which can tell any two apart.
 */
export function likenessUnder(indexes: readonly RuleSet[]): ((subject: Subject | undefined) => string) | undefined {
  const inConditions = indexes.flatMap(conditionVariables).filter(isOfSubject)
  if (inConditions.some(isId)) return undefined
  const identities = indexes.flatMap(ownershipVariables).filter((read) => isOfSubject(read) && !isId(read))
  const keys = [...new Set([...inConditions, ...identities].map(({ path }) => path[0] as string))]
  // The index shares one object among the subjects that have the same roles and nothing else.
  const shared = new Map<Subject, string>()
  return (subject) => {
    if (!subject) return 'none'
    const known = shared.get(subject)
    if (known) return known
    const { roles, denies, groups, properties } = subject
    const read = keys.map((key) => (Object.hasOwn(properties, key) ? [properties[key]] : []))
    const text = JSON.stringify([roles, denies, groups, read])
    if (properties === NO_PROPERTIES && shared.size < MOST_SHARED) shared.set(subject, text)
    return text
  }
}

const MOST_SHARED = 50_000

function isOfSubject({ root }: Variable): boolean {
  return root === 'subject'
}

function conditionVariables({ roles, rules }: RuleSet): Variable[] {
  const ofGrants = [...roles].flatMap(({ conditions }) => [...(conditions?.values() ?? [])])
  const ofDenies = [...rules.denies.values()].flatMap(({ when }) => when ?? [])
  return [...new Set([...ofGrants, ...ofDenies])].flatMap(({ tree }) => variablesOf(tree))
}

function ownershipVariables({ rules }: RuleSet): Variable[] {
  return [...rules.types.values()].flatMap(({ ownership }) => (ownership ? variablesOf(ownership.tree) : []))
}

import { isRule, type Rule } from './rules.js'

/** Rules under router names and under `query`, `mutation` and `subscription`, nested and mixed in any order. */
export type RuleTree<Context> = Rule<Context> | boolean | { readonly [name: string]: RuleTree<Context> }

/** One leaf of a tree. It covers the procedure of its path, or all below that path, of its type or of any. */
export interface Entry {
  /** Where the tree has it, for messages. */
  readonly key: string
  readonly path: string
  readonly type: string | undefined
  readonly rule: Rule | boolean
}

const TYPES = ['query', 'mutation', 'subscription']

/** Throws if the tree is malformed, naming every bad key. */
export function entriesOf(tree: unknown): Entry[] {
  const entries: Entry[] = []
  const faults: string[] = []
  function visit(node: unknown, keys: string[], names: string[], type: string | undefined): void {
    const key = keys.join('.') || '(the tree)'
    if (typeof node === 'boolean' || isRule(node)) {
      const path = names.join('.')
      const twin = entries.find((other) => other.path === path && other.type === type)
      if (twin) faults.push(`${key} names the same procedure as ${twin.key}`)
      entries.push({ key, path, type, rule: node })
    } else if (isPlainObject(node) && keys.length < 100) {
      // Below a type, its name is only a name: a procedure may be called `query`.
      for (const [name, child] of Object.entries(node)) {
        if (type === undefined && TYPES.includes(name)) visit(child, [...keys, name], names, name)
        else visit(child, [...keys, name], [...names, name], type)
      }
    } else
      faults.push(
        `${key} is not a rule, a boolean or a tree${typeof node === 'function' ? '; wrap a function in rule()(...)' : ''}`,
      )
  }
  visit(tree, [], [], undefined)
  if (faults.length > 0) throw new TypeError(`The rule tree is malformed: ${faults.join('; ')}`)
  return entries
}

export function covers(entry: Entry, path: string, type: string): boolean {
  if (entry.type !== undefined && entry.type !== type) return false
  return entry.path === '' || entry.path === path || path.startsWith(`${entry.path}.`)
}

/** The entry that names a procedure most exactly. */
export function entryFor(entries: readonly Entry[], path: string, type: string): Entry | undefined {
  const exactness = (entry: Entry) => entry.path.length * 2 + (entry.type ? 1 : 0)
  return entries.filter((entry) => covers(entry, path, type)).sort((a, b) => exactness(b) - exactness(a))[0]
}

function isPlainObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null && [Object.prototype, null].includes(Object.getPrototypeOf(value))
}

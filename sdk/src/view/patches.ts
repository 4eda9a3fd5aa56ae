import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { isObject } from '../../../engine/json.js'
import { limits } from '../../../engine/limits.js'
import { idText, quote } from '../../../engine/text.js'
import { copyOfRow } from '../rows/copy.js'
import { fieldOf } from '../rows/fields.js'
import { isMessage } from '../rows/malformed.js'
import { isPlain, OPAQUE } from '../rows/scalars.js'
import { Malformed, readField } from '../values.js'

// What a row would be after a patch. Where ORMs differ, or the database works a value out, that value is not known.

export type Fields = Record<string, unknown>

/** Prisma's, for fields and for relations. */
const OPERATORS = new Set([
  ...['set', 'unset', 'increment', 'decrement', 'multiply', 'divide', 'push'],
  ...['create', 'createMany', 'connect', 'connectOrCreate', 'disconnect'],
  ...['update', 'updateMany', 'upsert', 'delete', 'deleteMany'],
])

/** As ORMs take a patch: undefined leaves a field alone, and a dotted key names a nested one. `named` are the others. */
export function patched(row: Fields, patch: object): { after: Fields; named: string[] } {
  if (isMessage(patch)) throw new Malformed('patch: is a request or its bytes; give the parsed body')
  const copy = copyOfRow(patch)
  const named = Object.keys(copy).filter((key) => fieldOf(patch, key) !== undefined)
  const operator = [...named, ...(isPlain(patch) ? Object.keys(patch) : [])].find((key) => /(^|\.)\$/.test(key))
  if (operator) throw new Malformed(`patch: ${quote(operator)} is an operator; give the fields' new values`)
  const isNamed = new Set(named)
  let after = row
  for (const key of named) {
    const path = key.split('.')
    if (path.length > limits.nesting) throw new Malformed(`patch: ${quote(key)} is nested too deeply`)
    // Some ORMs would write the one, and some the other.
    if (path.some((_, length) => length > 0 && isNamed.has(path.slice(0, length).join('.'))))
      throw new Malformed(`patch: ${quote(key)} is within another of its fields`)
    const old = path.reduce((holder: unknown, step) => (isFields(holder) ? holder[step] : undefined), row)
    after = withValue(after, path, newValue(fieldOf(patch, key), copy[key], old, 0))
  }
  for (const key of named) after = withoutFormerRelation(row, after, key)
  return { after, named }
}

function newValue(given: unknown, copied: unknown, old: unknown, depth: number): unknown {
  if (typeof given === 'function' || depth > limits.nesting) return UNREADABLE
  if (!isFields(copied)) return copied
  const had: Fields = isFields(old) ? old : {}
  const isOperator = (key: string) => (OPERATORS.has(key) || key.startsWith('$')) && !Object.hasOwn(had, key)
  // An object in place of a scalar is an expression, such as Sequelize's `literal`.
  if ((old !== undefined && old !== null && !isFields(old)) || Object.keys(copied).some(isOperator)) return UNREADABLE
  // An instance is a related row, which may refer back.
  if (!isPlain(given as object) || typeof copied.toJSON === 'function') return copied
  const inner = Object.keys(copied).map((key) => [
    key,
    newValue(fieldOf(given as object, key), copied[key], had[key], depth + 1),
  ])
  return Object.fromEntries(inner)
}

/** With another `projectId`, the `project` that was loaded says nothing of the row any more. */
function withoutFormerRelation(before: Fields, after: Fields, key: string): Fields {
  const [, relation] = /^([^.]+?)(Id|ID|_id)$/.exec(key) ?? []
  const related = relation === undefined ? undefined : after[relation]
  if (relation === undefined || related === undefined || isSameId(before, after, key)) return after
  const id = idText(readField(after, key))
  const isOfKey = isFields(related) && id !== undefined && id === idText(readField(related, 'id'))
  return isOfKey ? after : withValue(after, [relation], after[key] === null ? null : UNREADABLE)
}

export function isSameId(before: Fields, after: Fields, key: string): boolean {
  const [was, is] = [readField(before, key), readField(after, key)]
  return was === null || was === undefined ? was === is : idText(was) !== undefined && idText(was) === idText(is)
}

export function withValue(holder: unknown, [key = '', ...inner]: readonly string[], value: unknown): Fields {
  const copy: Fields = Object.assign(Object.create(null), isObject(holder) ? holder : undefined)
  // What a copy's `toJSON` gives is of the value as it was.
  if (typeof copy.toJSON === 'function') copy.toJSON = undefined
  const old = copy[key]
  // The rest of what is within a list, or within what cannot be read, is not known.
  const isOpen = old === undefined || old === null || (isObject(old) && isPlain(old))
  copy[key] = inner.length === 0 ? value : isOpen ? withValue(old, inner, value) : UNREADABLE
  return copy
}

export function isFields(value: unknown): value is Fields {
  return isObject(value) && isPlain(value) && value !== OPAQUE
}

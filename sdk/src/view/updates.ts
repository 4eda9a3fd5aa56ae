import { Decimal } from '../../../engine/conditions/decimal.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { isObject } from '../../../engine/json.js'
import { limits } from '../../../engine/limits.js'
import type { ResourceType } from '../../../engine/policy/model.js'
import { quote } from '../../../engine/text.js'
import { copyOfRow } from '../rows/copy.js'
import { fieldOf } from '../rows/fields.js'
import { isPlain, OPAQUE, primitiveOf } from '../rows/scalars.js'
import type { Decision } from '../types.js'
import { assertRow, Malformed } from '../values.js'

type Fields = Record<string, unknown>

/** Decides an update by checks of the row as it is and as it would be. Throws Malformed if either is no row. */
export function judgeUpdate(
  check: (permission: string, row: object) => Decision,
  type: ResourceType | undefined,
  permission: string,
  row: object,
  patch: object,
): Decision {
  assertRow(row, 'resource')
  assertRow(patch, 'patch')
  const asItIs = check(permission, row)
  if (!asItIs.allowed) return asItIs
  const before = copyOfRow(row)
  const after = patched(before, patch)
  const asItWouldBe = check(permission, after)
  if (!asItWouldBe.allowed) return asItWouldBe
  const named = Object.keys(copyOfRow(patch)).filter((key) => fieldOf(patch, key) !== undefined)
  const changes = (path: string) =>
    named.some((key) => `${path}.`.startsWith(`${key}.`) || key.startsWith(`${path}.`) || isWithinList(key, path)) &&
    !isSameAt(before, after, path.split('.'))
  if (type?.tenant !== undefined && changes(type.tenant)) {
    // Owning a row, or having it shared, is no leave to put it among another tenant's.
    const ties = ['id', ...(type.owner ?? []), ...Object.keys(type.parents ?? {})].filter((tie) => tie !== type.tenant)
    const asAnyRow = check(
      permission,
      ties.reduce((rest, tie) => withValue(rest, tie.split('.'), null), after),
    )
    if (!asAnyRow.allowed) return { ...asAnyRow, field: type.tenant }
  }
  for (const field of type?.protectedFields?.filter(changes) ?? []) {
    for (const state of [row, after]) {
      const decision = check(`${permission}:${field}`, state)
      if (!decision.allowed) return { ...decision, field }
    }
  }
  return asItIs
}

/** As ORMs take a patch: undefined leaves a field alone, and a dotted key names a nested one. */
function patched(row: Fields, patch: object): Fields {
  let result = row
  for (const [key, copied] of Object.entries(copyOfRow(patch))) {
    if (/(^|\.)\$/.test(key)) throw new Malformed(`patch: ${quote(key)} is an operator; give the fields' new values`)
    // Query builders take a function for a value that the database works out.
    const value = typeof fieldOf(patch, key) === 'function' ? UNREADABLE : copied
    if (value === undefined) continue
    const path = key.split('.')
    if (path.length > limits.nesting) throw new Malformed(`patch: ${quote(key)} is nested too deeply`)
    result = withValue(result, path, value)
  }
  return result
}

function withValue(holder: unknown, [key = '', ...inner]: readonly string[], value: unknown): Fields {
  const copy: Fields = Object.assign(Object.create(null), isObject(holder) ? holder : undefined)
  // What a copy's `toJSON` gives is of the value as it was.
  if (typeof copy.toJSON === 'function') copy.toJSON = undefined
  const old = copy[key]
  // The rest of what is within a list, or within what cannot be read, is not known.
  const isOpen = old === undefined || old === null || (isObject(old) && isPlain(old))
  copy[key] = inner.length === 0 ? value : isOpen ? withValue(old, inner, value) : UNREADABLE
  return copy
}

/** `items.0.price` names a part of `items.price`. */
function isWithinList(key: string, path: string): boolean {
  const bare = key.replace(/\.\d+(?=\.|$)/g, '')
  return bare !== key && (`${path}.`.startsWith(`${bare}.`) || bare.startsWith(`${path}.`))
}

/** Whether the value at a path is surely the same in both. */
function isSameAt(before: unknown, after: unknown, [key, ...inner]: readonly string[]): boolean {
  if (key === undefined) return isEqual(before, after, 0)
  if (Array.isArray(before) && Array.isArray(after))
    return before.length === after.length && before.every((item, at) => isSameAt(item, after[at], [key, ...inner]))
  if (isFields(before) && isFields(after)) return isSameAt(before[key], after[key], inner)
  // A holder that was not loaded may have had the field.
  return before === null && after === null
}

function isEqual(a: unknown, b: unknown, depth: number): boolean {
  if (a === OPAQUE || a === UNREADABLE || depth > limits.nesting) return false
  if (a instanceof Decimal) return b instanceof Decimal && a.text === b.text
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => isEqual(item, b[at], depth + 1))
  if (isFields(a)) return isFields(b) && Object.keys({ ...a, ...b }).every((key) => isEqual(a[key], b[key], depth + 1))
  return a === b || (typeof (typeof a === 'bigint' ? b : a) === 'number' && primitiveOf(a) === primitiveOf(b))
}

function isFields(value: unknown): value is Fields {
  return isObject(value) && isPlain(value) && value !== OPAQUE
}

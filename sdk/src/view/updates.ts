import { Decimal } from '../../../engine/conditions/decimal.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { limits } from '../../../engine/limits.js'
import type { ResourceType } from '../../../engine/policy/model.js'
import { copyOfRow } from '../rows/copy.js'
import { OPAQUE, primitiveOf } from '../rows/scalars.js'
import type { Decision } from '../types.js'
import { assertRow } from '../values.js'
import { isFields, isSameId, patched, withValue } from './patches.js'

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
  const { after, named } = patched(before, patch)
  // Saving it would write over another row.
  const id = ['id', '_id'].find((key) => named.includes(key) && !isSameId(before, after, key))
  if (id) return { ...asItIs, allowed: false, reason: 'invalid', error: `patch: may not change ${id}`, field: id }
  const asItWouldBe = check(permission, after)
  if (!asItWouldBe.allowed) return asItWouldBe
  const isNamed = (key: string) => named.some((one) => one.startsWith(`${key}.`))
  // A relation changes with its key.
  const touched = [
    ...named,
    ...Object.keys(after).filter((key) => !Object.is(after[key], before[key]) && !isNamed(key)),
  ]
  const changes = (path: string) =>
    touched.some((key) => `${path}.`.startsWith(`${key}.`) || key.startsWith(`${path}.`) || isWithinList(key, path)) &&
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

import { idIn } from '../../engine/conditions/values.js'
import type { Properties } from '../../engine/json.js'
import { limits } from '../../engine/limits.js'
import { isStorable } from '../../engine/text.js'
import { RequestError } from './errors.js'
import { copyOfRow } from './rows/copy.js'
import { assertRow, Malformed } from './rows/malformed.js'
import { readField } from './rows/paths.js'
import { hasToJson, unboxed } from './rows/scalars.js'

// What must be true of the rows and ids that an app asks about. How their values are read is in `rows/`.

export { assertRow, Malformed, readField }

/** For a call that gives no decision: what is malformed is refused as the service would refuse it. */
export function asRequestError(error: unknown): unknown {
  return error instanceof Malformed
    ? new RequestError({ status: 400, code: 'invalid_request', detail: error.message })
    : error
}

/** A row as it is now, for a view to decide on later. It is not for sending. */
export function propertiesOf(source: object, name: string): Properties {
  assertRow(source, name)
  return copyOfRow(source)
}

/** Throws if a row is not one, or has an id that cannot be one. It is `rowIdOf` for when the id itself is not needed. */
export function assertRowWithId(row: object): void {
  assertRow(row, 'resource')
  const { id } = row as { id?: unknown }
  const isUsual =
    typeof id === 'string' ? id !== '' && id.length <= limits.idLength && isStorable(id) : Number.isSafeInteger(id)
  if (!isUsual) rowIdOf(row)
}

export function rowIdOf(row: object): string | undefined {
  const id = readField(row, 'id')
  return id === undefined || id === null ? undefined : idOf(id, 'resource.id')
}

export function idOf(value: unknown, name: string): string {
  const text =
    typeof value === 'bigint' ? String(value) : idIn(typeof value === 'object' && value ? idWithin(value) : value)
  if (!text) throw new Malformed(`${name}: must be text that is not empty, or a safe integer`)
  if (!isStorable(text) || (text.length > limits.idLength && [...text].length > limits.idLength)) {
    throw new Malformed(`${name}: must be well-formed text of at most ${limits.idLength} characters`)
  }
  return text
}

function idWithin(value: object): unknown {
  return unboxed(value) ?? (hasToJson(value) ? value.toJSON() : undefined)
}

import { limits } from '../../../engine/limits.js'
import { circumstancesOf, sentSubjectOf } from '../circumstances.js'
import { isMongoId } from '../rows/scalars.js'
import { shownOf, storedJson } from '../rows/stored.js'
import type { Id, Subject } from '../types.js'
import { asRequestError, idOf, Malformed } from '../values.js'
import type { WriteOptions } from './admin-calls.js'
import type * as t from './admin-types.js'
import type { CallOptions } from './options.js'

// The admin client's arguments, as the service takes them.

function reading<T>(read: () => T): T {
  try {
    return read()
  } catch (error) {
    throw asRequestError(error)
  }
}

export function subjectFor(subject: Id | Subject | undefined, name: string): { id: string; type?: string } {
  return reading(() => {
    if (subject === undefined || subject === null) throw new Malformed(`${name}: must be a subject, and is ${subject}`)
    return sentSubjectOf(circumstancesOf({ subject }).subject) as { id: string }
  })
}

/** A user who came out undefined must not turn a write for them into one for the operator. */
export function splitDelegator<Options extends WriteOptions>(
  options: Options,
): [object | undefined, Omit<Options, 'as'>] {
  const { as, ...rest } = options
  return ['as' in options ? subjectFor(as, 'as') : undefined, rest]
}

export function rowFor(resource: t.SharesOf<string>['resource']): { type: string; id: string; properties?: object } {
  if (typeof resource !== 'string')
    return reading(() => ({
      type: resource.type,
      id: idOf(resource.id, 'resource.id'),
      properties: resource.properties,
    }))
  const [, type = '', id] = /^([^:]*):(.*)$/s.exec(resource) ?? []
  // An id that came out undefined must not name the row "undefined".
  return reading(() => ({ type, id: idOf(id, 'resource.id') }))
}

/** A row in a URL. Long texts cannot name a row or a tenant, and are cut so that a whole row fits. */
export function rowQuery(row: ReturnType<typeof rowFor> | undefined, properties = row?.properties): object {
  const brief = (_: string, value: unknown) =>
    typeof value === 'string' && value.length > 2 * limits.idLength ? { cut: true } : value
  return {
    resource: row && `${row.type}:${row.id}`,
    properties: properties && JSON.stringify(JSON.parse(storedJson(properties)), brief),
  }
}

export function aboutRow<Options>(
  first: t.SharesOf<string> | t.SharesOf<string>['resource'],
  second: Options | undefined,
): Options & { row: ReturnType<typeof rowFor> } {
  const { resource, ...options } =
    typeof first === 'object' && 'resource' in first ? first : { ...second, resource: first }
  return { ...(options as Options), row: rowFor(resource) }
}

export function refOf(subject: t.SubjectRef): { id: Id; type?: string } {
  if (typeof subject !== 'object') return { id: subject }
  return isMongoId(subject) ? { id: subject.toHexString() } : { id: subject.id, type: subject.type }
}

export function withType<Options extends CallOptions>(
  subject: t.SubjectRef,
  options: Options | undefined,
): CallOptions {
  return { type: refOf(subject).type, ...options } as CallOptions
}

/** What was read can be written back as it is, though it names its own type and id. */
export function withoutRef(value: object): object {
  return { ...shownOf(value), type: undefined, id: undefined }
}

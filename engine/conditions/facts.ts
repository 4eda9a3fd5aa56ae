import { isObject, type Properties } from '../json.js'
import { isId, type Variable } from './tree.js'

/** All that a condition can see of one check. */
export interface Facts {
  readonly now: number
  readonly tenant: string | undefined
  readonly subjectId: string | undefined
  readonly subject: Properties | undefined
  readonly storedSubject: Properties | undefined
  readonly resourceId: string | undefined
  /** Undefined exactly when the check has no resource. */
  readonly resource: Properties | undefined
  readonly storedResource: Properties | undefined
  /** Reads `resource` when it is an app's own row, and not JSON. */
  readonly readField?: ((row: object, key: string) => unknown) | undefined
  readonly action: Properties | undefined
  readonly context: Properties | undefined
  /** For working out an impact: the time, the context and whatever else is absent could yet be anything. */
  readonly isOpenEnded?: boolean
}

/** Gives a value of the check, or undefined if it is absent. */
export type Reader = (facts: Facts) => unknown

export function readerOf(variable: Variable): Reader {
  const [key = '', ...inner] = variable.path
  const outer = isId(variable) ? idReader(variable) : propertyReader(variable, key)
  if (inner.length === 0) return outer
  return (facts) => inner.reduce(propertyOf, outer(facts))
}

function idReader({ root }: Variable): Reader {
  if (root === 'tenant') return (facts) => facts.tenant
  return root === 'subject' ? (facts) => facts.subjectId : (facts) => facts.resourceId
}

function propertyReader({ root }: Variable, key: string): Reader {
  if (root === 'subject') return (facts) => sentOrStored(facts.subject, facts.storedSubject, key)
  if (root === 'resource') {
    return ({ resource, storedResource, readField }) =>
      readField && resource ? readField(resource, key) : sentOrStored(resource, storedResource, key)
  }
  return root === 'action' ? (facts) => propertyOf(facts.action, key) : (facts) => propertyOf(facts.context, key)
}

/** A null that was sent overrides what is stored, like any other value. */
function sentOrStored(sent: Properties | undefined, stored: Properties | undefined, key: string): unknown {
  const value = propertyOf(sent, key)
  return value === undefined ? propertyOf(stored, key) : value
}

function propertyOf(holder: unknown, key: string): unknown {
  return isObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined
}

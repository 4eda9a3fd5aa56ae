import { isObject, type Properties } from '../json.js'
import { Decimal } from './decimal.js'
import { holdersOf, isId, type Root, type Truth, type Variable } from './tree.js'
import { isWithheld, readPart, UNREADABLE } from './withheld.js'

/** All that a condition can see of one check. */
export interface Facts {
  readonly now: number
  readonly tenant: string | undefined
  readonly storedTenant: Properties | undefined
  readonly subjectId: string | undefined
  readonly subject: Properties | undefined
  readonly storedSubject: Properties | undefined
  readonly resourceId: string | undefined
  /** Undefined exactly when the check has no resource. */
  readonly resource: Properties | undefined
  readonly storedResource: Properties | undefined
  /** Reads `resource` when it is an app's own row, and not JSON: the value at `inner` within a field, or UNREADABLE. */
  readonly readField?: ((row: object, key: string, inner: readonly string[], memo: Memo) => unknown) | undefined
  readonly action: Properties | undefined
  readonly context: Properties | undefined
  /** For working out an impact: the time, the context and whatever else is absent could yet be anything. */
  readonly isOpenEnded?: boolean
}

/** What `readField` remembers, from row to row, of one variable of one condition. */
export interface Memo {
  heldOnlyScalars: boolean | undefined
}

/** Gives a value of the check, or undefined if it is absent or cannot be read. */
export type Reader = (facts: Facts) => unknown

export function readerOf(variable: Variable): Reader {
  return isId(variable) ? idReader(variable) : pathReader(variable, undefined)
}

/** `has()`, which alone tells a value that is absent from one that cannot be read. */
export function presenceOf(variable: Variable): (facts: Facts) => Truth {
  const read = isId(variable) ? idReader(variable) : pathReader(variable, UNREADABLE)
  return (facts) => {
    const value = read(facts)
    return value === UNREADABLE ? undefined : value !== undefined && value !== null
  }
}

/** `has()` with `orDeadEnd`. The innermost value on the path that is there decides. */
export function presenceOrDeadEndOf(variable: Variable): (facts: Facts) => Truth {
  const read = pathReader(variable, UNREADABLE)
  const holders = holdersOf(variable).map((holder) => pathReader(holder, UNREADABLE))
  return (facts) => {
    const value = read(facts)
    if (value !== undefined) return value === UNREADABLE ? undefined : value !== null
    for (const readHolder of holders) {
      const holder = readHolder(facts)
      if (holder === UNREADABLE) return undefined
      if (holder !== undefined) return holder !== null && (!isObject(holder) || holder instanceof Decimal)
    }
    return false
  }
}

function idReader({ root }: Variable): Reader {
  if (root === 'tenant') return (facts) => facts.tenant
  return root === 'subject' ? (facts) => facts.subjectId : (facts) => facts.resourceId
}

function pathReader({ root, path }: Variable, ifUnreadable: unknown): Reader {
  const [key = '', ...inner] = path
  const dotted = inner.join('.')
  const isNested = inner.length > 0
  const property = propertyReader(root, key)
  const memo: Memo = { heldOnlyScalars: undefined }
  const isOfRow = root === 'resource'
  return (facts) => {
    let value: unknown
    if (isOfRow && facts.readField && facts.resource) value = facts.readField(facts.resource, key, inner, memo)
    else {
      value = property(facts)
      if (typeof value === 'object' && value !== null && isWithheld(value)) value = readPart(value, dotted)
      else return isNested ? inner.reduce(propertyOf, value) : value
    }
    return typeof value === 'symbol' ? ifUnreadable : value
  }
}

/** Gives a whole property as JSON, just as it was sent or stored. */
export function propertyReader(root: Root, key: string): Reader {
  if (root === 'subject') return (facts) => sentOrStored(facts.subject, facts.storedSubject, key)
  if (root === 'resource') return (facts) => sentOrStored(facts.resource, facts.storedResource, key)
  if (root === 'tenant') return (facts) => propertyOf(facts.storedTenant, key)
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

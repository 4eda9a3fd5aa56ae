import type { Root, Variable } from '../../../engine/conditions/tree.js'
import { partOf, UNREADABLE, type Withheld } from '../../../engine/conditions/withheld.js'
import type { Properties } from '../../../engine/json.js'
import { fieldNamesOf, fieldOf, isKeyed } from './fields.js'
import { assertRow } from './malformed.js'
import { modelOf, Unpopulated } from './models.js'
import { readField } from './paths.js'
import { MOST_VALUES, NOT_PLAIN, plainOf } from './plain.js'
import { isPlain, OPAQUE } from './scalars.js'
import { holdsSecret, looksSecret } from './secrets.js'

/** The same in the SDK's two builds, since a guard of one may hand an excerpt to a client of the other. */
const BRAND = Symbol.for('gatepost.excerpt')
/** Longer text of an instance is seldom what a rule reads. */
const LONGEST_TEXT = 512
/** These are whole rows, as a rule. A context or an action is put together for the check. */
const FROM_A_DATABASE = ['resource', 'subject.properties']

/**
 * What leaves the process of a row, a context or a subject's properties. Its plain data is taken at once. Of any other
 * field only the name is sent, until a rule turns out to read a path in it; then the value at that path is added.
 */
export class Excerpt {
  readonly properties: Properties
  readonly source: object
  /** For each withheld field, the values that have been added, by their dotted path within it. */
  readonly #unfolded = new Map<string, Map<string, unknown>>()
  /** The paths that have been unfolded, in order. */
  readonly paths: (readonly string[])[] = []

  static of(source: object, name: string): Excerpt {
    assertRow(source, name)
    return BRAND in source ? (source as Excerpt) : new Excerpt(source, FROM_A_DATABASE.includes(name))
  }

  /** For plain data that has to be sent whole. */
  static whole(source: object): Excerpt {
    return new Excerpt(source, false)
  }

  private constructor(source: object, keepsSecrets: boolean) {
    const budget = { left: MOST_VALUES }
    const references: string[] = []
    function plain(key: string): unknown {
      const field = fieldOf(source, key)
      if (field instanceof Unpopulated) references.push(key)
      return plainOf(field, budget, [source])
    }
    const take = isPlain(source) ? plain : cautious(source, plain)
    const entries = []
    for (const key of fieldNamesOf(source)) {
      const value = take(key)
      if (value === NOT_PLAIN || (keepsSecrets && holdsSecret(key, value))) this.#unfolded.set(key, new Map())
      else if (value !== undefined) entries.push([key, value])
    }
    this.properties = Object.fromEntries(entries)
    this.source = source
    // Their keys are columns, and often the row's owner or tenant.
    for (const key of references) this.unfold([key])
  }

  get [BRAND](): true {
    return true
  }

  get isPartial(): boolean {
    return this.#unfolded.size > 0
  }

  /** As the service takes it. Undefined if all is plain. */
  get withheld(): Withheld | undefined {
    if (!this.isPartial) return undefined
    const partsOf = (values: Map<string, unknown>) =>
      Object.fromEntries([...values].map(([path, value]) => [path, partOf(value)]))
    return Object.fromEntries([...this.#unfolded].map(([key, values]) => [key, partsOf(values)]))
  }

  withholds(key: string): boolean {
    return this.#unfolded.has(key)
  }

  /** Adds the value at a path in a withheld field. Returns whether that tells the rules anything new. */
  unfold([key = '', ...inner]: readonly string[]): boolean {
    const values = this.#unfolded.get(key)
    const dotted = inner.join('.')
    if (!values || values.has(dotted)) return false
    this.paths.push([key, ...inner])
    const value = readField(this.source, key, inner)
    // A field that turns out to be absent is not sent at all, so that a stored property can stand in for it.
    if (value === undefined && readField(this.source, key) === undefined) this.#unfolded.delete(key)
    else values.set(dotted, value)
    return value !== UNREADABLE
  }

  /** What `unfold` found at a path. */
  unfolded([key = '', ...inner]: readonly string[]): unknown {
    return this.#unfolded.get(key)?.get(inner.join('.'))
  }

  /** Unfolds the paths that these variables read under one root. */
  unfoldFor(root: Root, variables: readonly Variable[]): void {
    for (const read of variables) if (read.root === root) this.unfold(read.path)
  }

  /** For an excerpt that began with the same `toJSON`: whether this one has the same values at the paths unfolded there. */
  readsAs(earlier: Excerpt): boolean {
    for (const path of earlier.paths) this.unfold(path)
    return JSON.stringify(this.withheld) === JSON.stringify(earlier.withheld)
  }

  /** A key for sharing views, and never sent. What is withheld is in it only by name: see `readsAs`. */
  toJSON(): unknown {
    return [this.properties, [...this.#unfolded.keys()]]
  }
}

/**
 * An instance may hold a pool or its settings beside its data, and a getter may start a query. So only its columns are
 * taken; and where no ORM says which those are, only its own fields that hold scalars or lists of them.
 */
function cautious(instance: object, plain: (key: string) => unknown): (key: string) => unknown {
  const model = modelOf(instance)
  const own = new Set(model?.columns() ?? (isKeyed(instance) ? instance.keys() : Object.keys(instance)))
  return (key) => {
    if (key !== 'id' && (!own.has(key) || (!model && /^[_$]/.test(key)))) return NOT_PLAIN
    const value = plain(key)
    const isSent = (item: unknown) =>
      (model !== undefined || isScalar(item)) &&
      !looksSecret(key, item) &&
      (typeof item !== 'string' || item.length <= LONGEST_TEXT)
    return [value].flat().every(isSent) ? value : NOT_PLAIN
  }
}

function isScalar(json: unknown): boolean {
  return typeof json !== 'object' || json === null || json === OPAQUE
}

import { Decimal } from '../../../engine/conditions/decimal.js'
import { UNREADABLE } from '../../../engine/conditions/withheld.js'
import { isObject } from '../../../engine/json.js'
import { isMongoId, numberIn } from './scalars.js'

// What the ORMs that keep state in their rows know about them. Each is told by its shape, and none is imported.

/** One row, as its ORM describes it. */
export interface Model {
  /** The fields that came from the database. Reading one runs nothing but the ORM's own accessor. */
  columns(): string[]
  /** The fields that the ORM knows of, loaded or not. */
  declared(): string[]
  /** It is the ORM's own, and no field of the row. */
  isInternal(key: string): boolean
  /** Given what the row's property holds. UNREADABLE if the field was not loaded. */
  fieldOf(key: string, value: unknown): unknown
}

/** A reference that was not populated. It reads as its key, and of the row that it names nothing else can be read. */
export class Unpopulated {
  readonly key: unknown

  constructor(key: unknown) {
    this.key = key
  }
}

/** `instance` must not be a plain object. */
export function modelOf(instance: object): Model | undefined {
  if ('dataValues' in instance && 'rawAttributes' in instance) return sequelizeModel(instance as SequelizeRow)
  if ('$isMongooseDocumentPrototype' in instance) return mongooseModel(instance as unknown as MongooseDocument)
  return '__meta' in instance && '__helper' in instance ? mikroModel(instance as MikroEntity) : undefined
}

/** What `{ ...row }` leaves of a row of Sequelize or Mongoose: the ORM's state, with the columns still within it. */
export interface Remains {
  readonly columns: object
  isInternal(key: string): boolean
}

export function remainsIn(plain: Readonly<Record<string, unknown>>): Remains | undefined {
  if ('_previousDataValues' in plain && isObject(plain.dataValues))
    return { columns: plain.dataValues, isInternal: (key) => SEQUELIZE_INTERNALS.has(key) }
  if ('$__' in plain && isObject(plain._doc))
    return { columns: plain._doc, isInternal: (key) => key === '_doc' || key.startsWith('$') }
  return undefined
}

interface SequelizeRow {
  readonly dataValues: Readonly<Record<string, unknown>>
  readonly rawAttributes: Readonly<Record<string, { readonly type?: { readonly key?: string } | string }>>
  readonly isNewRecord?: boolean
  get?(key: string): unknown
}

const SEQUELIZE_INTERNALS = new Set([
  ...['dataValues', '_previousDataValues', 'uniqno', '_changed', '_options', 'isNewRecord', 'rawAttributes'],
  ...['_customGetters', '_customSetters', '_hasCustomGetters', '_hasCustomSetters', 'validators', 'sequelize'],
])

function sequelizeModel(row: SequelizeRow): Model {
  const { dataValues, rawAttributes } = row
  const { associations = {} } = row.constructor as { associations?: object }
  function typeOf(key: string): string | undefined {
    const type = Object.hasOwn(rawAttributes, key) ? (rawAttributes[key]?.type ?? '') : undefined
    return typeof type === 'object' ? (type.key ?? '') : type
  }
  return {
    columns: () => Object.keys(dataValues),
    declared: () => Object.keys(associations),
    isInternal: (key) => SEQUELIZE_INTERNALS.has(key) && !Object.hasOwn(rawAttributes, key),
    fieldOf(key, held) {
      const isLoaded = Object.hasOwn(dataValues, key)
      // What a query selected under an alias has no accessor.
      const value = held === undefined && isLoaded ? row.get?.(key) : held
      const type = typeOf(key)
      if (typeof value === 'string' && /^(decimal|numeric)\b/i.test(type ?? '')) return exactly(value)
      if (value !== undefined || isLoaded || row.isNewRecord) return value
      return (type === undefined ? Object.hasOwn(associations, key) : type !== 'VIRTUAL') ? UNREADABLE : undefined
    },
  }
}

function exactly(numeral: string): unknown {
  const number = numberIn(numeral)
  return typeof number === 'number' || number instanceof Decimal ? number : Number.NaN
}

interface MongoosePath {
  readonly options?: { ref?: unknown; refPath?: unknown }
}

interface MongooseDocument {
  readonly $__: { readonly nestedPath?: string }
  /** It is the object at a dotted path of the schema, and shares its document's state. */
  readonly $__isNested?: boolean
  readonly $__schema: {
    readonly virtuals: Readonly<Record<string, MongoosePath>>
    path(path: string): MongoosePath | undefined
    pathType(path: string): string
  }
  readonly _doc: Readonly<Record<string, unknown>>
  isSelected(path: string): boolean
}

const MONGOOSE_INTERNALS = new Set(['_doc', 'db', 'collection', 'discriminators', 'schema', 'isNew', 'errors'])

function mongooseModel(document: MongooseDocument): Model {
  const { $__schema: schema } = document
  const place = document.$__isNested ? (document.$__.nestedPath?.split('.') ?? []) : []
  const stored = place.reduce((outer, key) => Object(outer[key]), document._doc)
  const pathOf = (key: string) => [...place, key].join('.')
  const kindOf = (key: string) => schema.pathType(pathOf(key))
  return {
    columns: () => Object.keys(stored),
    declared: () => [],
    isInternal: (key) => key.startsWith('$') || (MONGOOSE_INTERNALS.has(key) && kindOf(key) === 'adhocOrUndefined'),
    fieldOf(key, value) {
      if (value !== undefined) return isKey(value) && refers(schema.path(pathOf(key))) ? new Unpopulated(value) : value
      const kind = kindOf(key)
      // What the schema does not name has no accessor.
      if (kind === 'adhocOrUndefined') return Object.hasOwn(stored, key) ? stored[key] : undefined
      if (kind !== 'virtual') return document.isSelected(pathOf(key)) ? undefined : UNREADABLE
      return refers(schema.virtuals[pathOf(key)]) ? UNREADABLE : undefined
    },
  }
}

function refers(path: MongoosePath | undefined): boolean {
  return Boolean(path?.options?.ref ?? path?.options?.refPath)
}

function isKey(value: unknown): boolean {
  return typeof value !== 'object' || (value !== null && isMongoId(value))
}

interface MikroEntity {
  readonly __meta: { readonly properties: Readonly<Record<string, { persist?: boolean; hidden?: boolean }>> }
  readonly __helper: {
    readonly __initialized?: boolean
    readonly __loadedProperties?: ReadonlySet<string>
    readonly __originalEntityData?: object
    readonly __identifier?: object
  }
}

const MIKRO_INTERNALS = new Set(['__helper', '__meta', '__config', '__platform', '__factory', '__gettersDefined'])

function mikroModel(entity: MikroEntity): Model {
  const { properties } = entity.__meta
  const isColumn = (key: string) => Object.hasOwn(properties, key) && properties[key]?.persist !== false
  return {
    columns: () => Object.keys(entity).filter((key) => isColumn(key) && !properties[key]?.hidden),
    declared: () => Object.keys(properties),
    isInternal: (key) => MIKRO_INTERNALS.has(key),
    fieldOf(key, value) {
      if (value !== undefined || !isColumn(key)) return value
      const state = entity.__helper
      // An entity that the app made lacks nothing. Once it is saved, only a key that was generated for it tells that.
      const isMadeHere = state.__initialized && (!state.__originalEntityData || state.__identifier !== undefined)
      return isMadeHere || state.__loadedProperties?.has(key) ? undefined : UNREADABLE
    },
  }
}

interface MikroRelation {
  isInitialized?(): boolean
  unwrap?(): unknown
  getItems?(): unknown
}

/** What a MikroORM Collection or Reference holds, or UNREADABLE if that is not loaded. Anything else is itself. */
export function relatedOf(value: object): unknown {
  const relation: MikroRelation = value
  if (typeof relation.isInitialized !== 'function') return value
  if (typeof relation.getItems === 'function') return relation.isInitialized() ? relation.getItems() : UNREADABLE
  if (typeof relation.unwrap !== 'function') return value
  // An entity that is not loaded still has its key.
  return relation.isInitialized() || '__helper' in relation ? relation.unwrap() : UNREADABLE
}

/** TypeORM's getter of a lazy relation: it gives a promise, and starts a query to keep it. Only its text tells it. */
export function isLazyLoader({ get, set, enumerable }: PropertyDescriptor = {}): boolean {
  return get !== undefined && set !== undefined && !enumerable && String(get).includes('relationLoader')
}

/** Where TypeORM keeps what a lazy relation has loaded. */
export function isLazyStore(row: object, key: string): boolean {
  const relation = key.startsWith('__') ? /^__(?:has_|promise_)?(.+)__$/.exec(key)?.[1] : undefined
  return relation !== undefined && isLazyLoader(Object.getOwnPropertyDescriptor(row, relation))
}

/** A quick test that holds of every key that one of these ORMs sets on the row itself. */
export function mayBeInternal(key: string): boolean {
  return key[0] === '_' || key[0] === '$' || key === 'dataValues' || key === 'isNewRecord' || key === 'uniqno'
}

import type { ColumnForm } from './columns.js'
import { isExactDecimal, LONG_NUMERAL } from './numerals.js'

// Kysely does not show a query its driver. But an app that has told pg how to parse a type, with
// `pg.types.setTypeParser`, has said what its rows hold, and need not say it again in the map.

interface PgTypes {
  getTypeParser(oid: number, format: 'text'): (text: string) => unknown
}

const INT8 = 20
const TIMESTAMP = 1114
const NUMERIC = 1700
const PG_TYPES = /[\\/]pg-types[\\/]index\.js$/

let loaded: PgTypes[] | undefined

/** Every copy that the app had loaded by its first list. None is loaded for this, and none is found in a bundle or outside Node. */
function registries(): PgTypes[] {
  if (loaded) return loaded
  const { cache = {} } = globalThis.process?.getBuiltinModule?.('node:module').createRequire(process.execPath) ?? {}
  loaded = Object.keys(cache).flatMap((file) => (PG_TYPES.test(file) ? [cache[file]?.exports] : []))
  return loaded
}

/** The form that every copy gives a sample in, if they agree. */
function formOf(oid: number, sample: string, formIn: (value: unknown) => ColumnForm | undefined) {
  try {
    const forms = new Set(registries().map((types) => formIn(types.getTypeParser(oid, 'text')(sample))))
    return forms.size === 1 ? [...forms][0] : undefined
  } catch {
    return undefined
  }
}

/** Undefined unless the app has changed it: pg's default says nothing of a pool's own parsers, or of another driver. */
export function parsedBigints(): ColumnForm | undefined {
  if (!formOf(INT8, '7', (value) => (value === 7 || value === 7n ? 'number' : undefined))) return undefined
  // A parser that keeps the digits of what a double cannot hold gives rows that read as those with a `bigint` do.
  return formOf(INT8, '9007199254740993', (value) => (typeof value === 'number' ? 'number' : 'bigint'))
}

/** Likewise. A parser that cuts or rounds in any other way than a double does gives no form. */
export function parsedNumerics(): ColumnForm | undefined {
  return formOf(NUMERIC, LONG_NUMERAL, (value) => {
    if (isExactDecimal(value)) return 'decimal'
    return value === Number(LONG_NUMERAL) ? 'number' : undefined
  })
}

/** Likewise, in a process outside UTC. Every such zone differs from UTC in winter or in summer. */
export function parsedTimestamps(): ColumnForm | undefined {
  const isUtc = ['2030-01-15', '2030-07-15'].every((day) =>
    formOf(TIMESTAMP, `${day} 00:00:00`, (value) => (Number(value) === Date.parse(day) ? 'utc' : undefined)),
  )
  return isUtc ? 'utc' : undefined
}

import { setImmediate as nextTurn } from 'node:timers/promises'
import { type RawBuilder, sql } from 'kysely'
import type { Steps } from '../../engine/steps.js'
import { paced } from '../pacing.js'
import type { Db, Tables } from './tables.js'

const MOST_ITEMS = 1000
const MOST_CHARACTERS = 500_000
const ITEMS_PER_STEP = 50

/** Gives its items with pauses between them, at which it gives nothing. */
export type Paused<T> = Generator<T | undefined, void>

/** The items as JSON arrays, each small enough for one quick statement. An item that is undefined is a pause. */
export function* jsonChunks(items: Iterable<unknown>): Paused<string> {
  let texts: string[] = []
  let characters = 0
  for (const item of items) {
    if (item === undefined) {
      yield
      continue
    }
    const text = JSON.stringify(item)
    texts.push(text)
    characters += text.length
    if (texts.length === MOST_ITEMS || characters >= MOST_CHARACTERS) {
      yield `[${texts.join(',')}]`
      texts = []
      characters = 0
    } else if (texts.length % ITEMS_PER_STEP === 0) yield
  }
  if (texts.length > 0) yield `[${texts.join(',')}]`
}

type Column<Table extends keyof Tables> = keyof Tables[Table] & string

/** A column that is left out is null. A time may be given as text. */
export type Row<Table extends keyof Tables> = {
  [Name in keyof Tables[Table]]?: Tables[Table][Name] extends Date ? Date | string : Tables[Table][Name]
}

/** Many rows travel as one JSON parameter, so no write meets the limit on parameters. */
function recordset(table: keyof Tables, chunk: string): RawBuilder<unknown> {
  return sql`json_populate_recordset(null::${sql.table(table)}, ${chunk}::text::json)`
}

/** Inserts rows. Given `key` and `update`, a row that exists has those columns replaced. */
export async function insertRows<Table extends keyof Tables>(
  db: Db,
  table: Table,
  rows: Iterable<Row<Table>>,
  existing?: { key: Column<Table>[]; update: Column<Table>[] },
): Promise<void> {
  const onConflict = existing
    ? sql`on conflict (${sql.join(existing.key.map(sql.ref))}) do update set ${sql.join(
        existing.update.map((column) => sql`${sql.ref(column)} = excluded.${sql.ref(column)}`),
      )}`
    : sql``
  await inTurn(jsonChunks(rows), (chunk) =>
    sql`insert into ${sql.table(table)} select * from ${recordset(table, chunk)} ${onConflict}`.execute(db),
  )
}

/** Runs a statement for each chunk, and makes the next chunk while Postgres works on the one before. */
export async function inTurn<T>(chunks: Paused<T>, run: (chunk: T) => Promise<unknown>): Promise<void> {
  const next = () => paced(nextOf(chunks))
  for (let chunk = await next(); chunk !== undefined; )
    [, chunk] = await Promise.all([run(chunk), nextTurn().then(next)])
}

function* nextOf<T>(chunks: Paused<T>): Steps<T | undefined> {
  for (let step = chunks.next(); !step.done; step = chunks.next()) {
    if (step.value !== undefined) return step.value
    yield
  }
  return undefined
}

/** Deletes the rows that agree with one of `rows` in the `key` columns. */
export async function deleteRows<Table extends keyof Tables>(
  db: Db,
  table: Table,
  key: Column<Table>[],
  rows: Iterable<Row<Table> | undefined>,
): Promise<void> {
  const agrees = sql.join(
    key.map((column) => sql`kept.${sql.ref(column)} = gone.${sql.ref(column)}`),
    sql` and `,
  )
  await inTurn(jsonChunks(rows), (chunk) =>
    sql`delete from ${sql.table(table)} kept using ${recordset(table, chunk)} gone where ${agrees}`.execute(db),
  )
}

export type Piece = string | { readonly value: unknown } | { readonly column: unknown }

/** These count only if the expression that holds them ends up in the query. */
type Note =
  /** The expression cannot be stated. */
  | { readonly refusal: string }
  /** A test to come before all else, once for each key. */
  | { readonly guard: Sql; readonly key: string }
  /** A subquery of one row, which the comparison reads from. */
  | { readonly source: Sql }

/** SQL with its values and columns kept apart from its text, for a query builder to bind and quote. */
export class Sql {
  readonly parts: readonly (Piece | Note)[]

  constructor(parts: Sql['parts']) {
    this.parts = parts
  }
}

export function refusal(message: string): Sql {
  return new Sql([{ refusal: message }])
}

/** Puts a comparison within the subqueries that it reads from. */
export function withSources(test: Test): Test {
  if (typeof test === 'boolean') return test
  const isSource = (part: Sql['parts'][number]) => typeof part === 'object' && 'source' in part
  const sources = [...new Set(test.parts.filter(isSource).map(({ source }) => source))]
  if (sources.length === 0) return test
  const from = sources.reduce((before, source) => sql`${before}, ${source}`)
  return sql`exists (select from ${from} where ${new Sql(test.parts.filter((part) => !isSource(part)))})`
}

/** The finished test, after its guards. Throws a TypeError if it holds a refusal. */
export function piecesOf(test: Test): Piece[] {
  const guards = new Map<string, Sql>()
  const pieces = toSql(test).parts.filter((part): part is Piece => {
    if (typeof part === 'string' || 'value' in part || 'column' in part) return true
    if ('refusal' in part) throw new TypeError(part.refusal)
    if ('guard' in part) guards.set(part.key, part.guard)
    return false
  })
  return ['(', ...[...guards.values()].flatMap((guard) => [...piecesOf(guard), ' and ']), ...pieces, ')']
}

/** Whatever is not itself SQL becomes a bound parameter. */
export function sql(texts: TemplateStringsArray, ...inserts: unknown[]): Sql {
  const partsOf = (insert: unknown) => (insert instanceof Sql ? insert.parts : [{ value: insert }])
  return new Sql(texts.flatMap((text, at) => (at < inserts.length ? [text, ...partsOf(inserts[at])] : [text])))
}

/** For text that this package wrote, and never for a caller's. */
export function raw(text: string): Sql {
  return new Sql([text])
}

/** A test that holds only where it is true: SQL's null counts as false. */
export type Test = Sql | boolean

export function and(...tests: Test[]): Test {
  return join(tests, ' and ', false)
}

export function or(...tests: Test[]): Test {
  return join(tests, ' or ', true)
}

export function unless(test: Test): Test {
  return typeof test === 'boolean' ? !test : sql`((${test}) is not true)`
}

function toSql(test: Test): Sql {
  return typeof test === 'boolean' ? raw(String(test)) : test
}

function join(tests: Test[], word: string, decisive: boolean): Test {
  if (tests.includes(decisive)) return decisive
  const open = tests.filter((test) => test instanceof Sql)
  if (open.length < 2) return open[0] ?? !decisive
  return new Sql(['(', ...open.flatMap(({ parts }, at) => (at === 0 ? parts : [word, ...parts])), ')'])
}

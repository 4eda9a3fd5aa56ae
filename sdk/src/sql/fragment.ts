/** SQL with its values and columns kept apart from its text, for a query builder to bind and quote. */
export class Sql {
  readonly parts: readonly (string | { readonly value: unknown } | { readonly column: unknown })[]

  constructor(parts: Sql['parts']) {
    this.parts = parts
  }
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

export function toSql(test: Test): Sql {
  return typeof test === 'boolean' ? raw(String(test)) : test
}

function join(tests: Test[], word: string, decisive: boolean): Test {
  if (tests.includes(decisive)) return decisive
  const open = tests.filter((test) => test instanceof Sql)
  if (open.length < 2) return open[0] ?? !decisive
  return new Sql(['(', ...open.flatMap(({ parts }, at) => (at === 0 ? parts : [word, ...parts])), ')'])
}

/** A condition as plain data. It survives JSON, so it can travel in a view and be translated to SQL. */
export type Condition =
  | { readonly kind: 'and' | 'or'; readonly of: readonly Condition[] }
  | { readonly kind: 'not'; readonly of: Condition }
  | { readonly kind: 'equal'; readonly left: Operand; readonly right: Operand }
  | { readonly kind: 'order'; readonly operator: OrderOperator; readonly left: Operand; readonly right: Operand }
  | { readonly kind: 'text'; readonly operator: TextOperator; readonly left: Operand; readonly right: Operand }
  | { readonly kind: 'in'; readonly left: Operand; readonly right: Operand | List }
  /**
   * `orDeadEnd` is only for a row's tenant: it is also true if the path runs into a value that is not null and has no
   * fields, such as the key of a relation that was not loaded. It is no kind of its own, which older readers would fail on.
   */
  | { readonly kind: 'has'; readonly left: Variable; readonly orDeadEnd?: true }
  /** A value that stands alone as a condition, such as `resource.locked`. */
  | { readonly kind: 'flag'; readonly left: Operand }
  /** Only in filters: what is left of `!(x in resource.list)` when `x` is null, or is itself a list or an object. */
  | { readonly kind: 'isList'; readonly left: Variable; readonly onlyNulls: boolean }
  /** Only in filters: `left` is one of these ids, or a list that holds one. Any other value names none. */
  | { readonly kind: 'names'; readonly left: Variable; readonly ids: readonly string[] }
  /** Only in filters: `left` is anything but false or null. */
  | { readonly kind: 'marked'; readonly left: Variable }
  /** Row ownership: `left` is the subject's identity, and `right` holds one owner or a list of them. */
  | { readonly kind: 'owns'; readonly left: Variable | Literal; readonly right: Variable }

export type OrderOperator = '<' | '<=' | '>' | '>='
export type TextOperator = 'startsWith' | 'endsWith' | 'contains'

export type Operand = Literal | Variable | Time | DecimalLiteral

export interface Literal {
  readonly kind: 'literal'
  readonly value: string | number | boolean | null
  /** It stands for `subject.id` or `tenant`, and is compared as an id. */
  readonly isId?: true
}

/** Only in filters: a number of the subject's or the context's that a double cannot hold. */
export interface DecimalLiteral {
  readonly kind: 'decimal'
  readonly text: string
}

export type Root = 'subject' | 'resource' | 'action' | 'context' | 'tenant'

export interface Variable {
  readonly kind: 'variable'
  readonly root: Root
  /** Empty for bare `tenant`. */
  readonly path: readonly string[]
}

/** `ms` after the check's own time, after 1970, or after the RFC 3339 time that a variable holds. */
export interface Time {
  readonly kind: 'time'
  readonly from: 'now' | 'epoch' | Variable
  readonly ms: number
}

export interface List {
  readonly kind: 'list'
  readonly items: readonly Operand[]
}

/** Kleene logic: undefined is "unknown". Compare it with `===`; `!truth` would turn unknown into true. */
export type Truth = boolean | undefined

export function variable(root: Root, ...path: string[]): Variable {
  return { kind: 'variable', root, path }
}

export function nameOf({ root, path }: Variable): string {
  return [root, ...path].join('.')
}

/** The values that a path leads through, the innermost first. */
export function holdersOf({ root, path }: Variable): Variable[] {
  return path.slice(1).map((_, at) => variable(root, ...path.slice(0, -1 - at)))
}

/** `subject.id`, `resource.id` and `tenant` are ids: they are text, and equal the integer that they spell. */
export function isId(operand: Operand): boolean {
  if (operand.kind !== 'variable') return operand.kind === 'literal' && operand.isId === true
  const { root, path } = operand
  if (root === 'tenant') return path.length === 0
  return (root === 'subject' || root === 'resource') && path.length === 1 && path[0] === 'id'
}

export function isNullLiteral(operand: Operand): boolean {
  return operand.kind === 'literal' && operand.value === null
}

export type Leaf = Exclude<Condition, { of: unknown }>

/** Every operand of a condition. */
export function operandsOf(node: Condition): Operand[] {
  if ('of' in node) return [node.of].flat().flatMap(operandsOf)
  if (!('right' in node)) return [node.left]
  return node.right.kind === 'list' ? [node.left, ...node.right.items] : [node.left, node.right]
}

export function variableIn(operand: Operand): Variable | undefined {
  const source = operand.kind === 'time' ? operand.from : operand
  return typeof source === 'object' && source.kind === 'variable' ? source : undefined
}

export function readsClock(condition: Condition): boolean {
  return operandsOf(condition).some((operand) => operand.kind === 'time' && operand.from === 'now')
}

/** Every variable that a condition reads. */
export function variablesOf(condition: Condition): Variable[] {
  return operandsOf(condition).flatMap((operand) => variableIn(operand) ?? [])
}

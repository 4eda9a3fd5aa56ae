import * as z from 'zod'
import { limits } from '../limits.js'
import { InputError, type InputErrorCode, type Path, type Problem, Problems, suggest } from '../problems.js'
import { quote } from '../text.js'

/** An object that refuses unknown keys, and suggests the nearest known one. */
export function closed<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const keys = Object.keys(shape)
  return z.strictObject(shape, {
    error: (issue) => {
      if (issue.code !== 'unrecognized_keys') return undefined
      const unknown = issue.keys.slice(0, 5).map((key) => `unknown key ${quote(key)}${suggest(key, keys)}`)
      return unknown.join(', ')
    },
  })
}

/** A list that is refused for its length before more than that many of its items are read. */
export function boundedList<Item extends z.ZodType>(item: Item, most: number): z.ZodType<z.output<Item>[]> {
  const cut = (list: unknown) => (Array.isArray(list) && list.length > most ? list.slice(0, most + 1) : list)
  return z.preprocess(cut, z.array(item).max(most))
}

/** Zod overflows the stack on a list with some 100,000 faults. */
function attempt<T>(schema: z.ZodType<T>, input: unknown, how?: z.core.ParseContext<z.core.$ZodIssue>) {
  try {
    return schema.safeParse(input, how)
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
}

export function parseOrNothing<T extends object>(schema: z.ZodType<T>, input: unknown): T | undefined {
  return attempt(schema, input)?.data
}

/** The parsed value. Otherwise undefined, and what is wrong has been added to `problems`. */
export function tryRead<T>(schema: z.ZodType<T>, input: unknown, at: Path, problems: Problems): T | undefined {
  const result = attempt(schema, input)
  if (result?.success) return result.data
  for (const { path, message } of problemsOf(schema, input)) problems.add([...at, ...path], message)
  return undefined
}

/** The parsed value. Throws an InputError otherwise. */
export function read<T>(schema: z.ZodType<T>, input: unknown, code: InputErrorCode, at: Path = []): T {
  const problems = new Problems(code)
  const value = tryRead(schema, input, at, problems)
  problems.throwIfAny()
  return value as T
}

export function refuseInput(code: InputErrorCode, path: Path, message: string): never {
  throw new InputError(code, [{ path, message }])
}

/** What is wrong with an input that the schema refuses. */
export function problemsOf(schema: z.ZodType, input: unknown): Problem[] {
  const result = attempt(schema, input, { error: describe, reportInput: true })
  if (!result) return [{ path: [], message: 'holds too many malformed entries to list' }]
  const issues = result.error?.issues.slice(0, limits.problemsReported) ?? []
  return issues.flatMap((issue) => toProblems(issue, []))
}

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'an object',
}

function describe(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      return issue.input === undefined ? 'is required' : `must be ${KINDS[issue.expected] ?? issue.expected}`
    case 'invalid_value':
      return `must be ${issue.values.map((value) => JSON.stringify(value)).join(' or ')}`
    case 'too_big':
      if (issue.origin === 'string') return `must be at most ${issue.maximum} characters long`
      return issue.origin === 'array' ? `must hold at most ${issue.maximum} items` : `must be at most ${issue.maximum}`
    case 'too_small':
      return issue.origin === 'string' || issue.origin === 'array'
        ? 'must not be empty'
        : `must be at least ${issue.minimum}`
    default:
      return undefined
  }
}

function toProblems(issue: z.core.$ZodIssue, outer: Path): Problem[] {
  const path = [...outer, ...(issue.path as Path)]
  if (issue.code === 'invalid_union' && issue.errors.length > 0) {
    // Report on the form that the writer was attempting, not on every form that the field may take.
    const forms = issue.errors.map((issues) => ({ issues, wrongKind: issues.every(isWrongKind) }))
    const attempted = forms.find((form) => !form.wrongKind)
    if (attempted) return attempted.issues.flatMap((inner) => toProblems(inner, path))
    const kinds = issue.errors.flat().flatMap((inner) => toProblems(inner, path).map(({ message }) => message))
    return [{ path, message: [...new Set(kinds)].join(' or ').replaceAll(' or must be', ' or') }]
  }
  if (issue.code === 'invalid_key') return issue.issues.flatMap((inner) => toProblems(inner, path))
  const flaw: Problem | undefined = issue.code === 'custom' ? issue.params?.diagnose?.(issue.input) : undefined
  return [flaw ? { path: [...path, ...flaw.path], message: flaw.message } : { path, message: issue.message }]
}

function isWrongKind(issue: z.core.$ZodIssue): boolean {
  if (issue.path.length > 0) return false
  return issue.code === 'invalid_union' ? issue.errors.flat().every(isWrongKind) : issue.code === 'invalid_type'
}

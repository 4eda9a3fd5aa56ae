import { distance } from 'fastest-levenshtein'
import { limits } from './limits.js'
import { quote } from './text.js'

export type Path = readonly (string | number)[]

/** Something wrong with an input: where, and why. */
export interface Problem {
  readonly path: Path
  readonly message: string
}

/** Each code of an InputError, with its HTTP status. */
export const INPUT_STATUS = {
  invalid_request: 400,
  invalid_policy: 400,
  escalation: 403,
  quota_exceeded: 403,
  not_found: 404,
  in_use: 409,
  too_large: 413,
} as const

export type InputErrorCode = keyof typeof INPUT_STATUS

/** An input was refused, and nothing was changed. */
export class InputError extends Error {
  override readonly name = 'InputError'
  readonly code: InputErrorCode
  readonly problems: readonly Problem[]
  /** Of an escalation: one that the subject lacks. */
  readonly permission: string | undefined

  constructor(code: InputErrorCode, problems: readonly Problem[], permission?: string) {
    super(summarize(problems))
    this.permission = permission
    this.code = code
    this.problems = problems
  }
}

/** Gathers problems so that one answer can report many, and gives up once there are too many to read. */
export class Problems {
  readonly #code: InputErrorCode
  readonly #found: Problem[] = []

  constructor(code: InputErrorCode) {
    this.#code = code
  }

  add(path: Path, message: string): void {
    this.#found.push({ path, message })
    if (this.#found.length >= limits.problemsReported) this.throwIfAny()
  }

  throwIfAny(): void {
    if (this.#found.length > 0) throw new InputError(this.#code, this.#found)
  }
}

/** A path as one would write it in JavaScript: `roles.editor.permissions[2]`. */
export function formatPath(path: Path): string {
  const steps = path.map((step, at) => {
    if (typeof step === 'number') return `[${step}]`
    if (!/^[\w-]{1,80}$/.test(step)) return `[${quote(step)}]`
    return at === 0 ? step : `.${step}`
  })
  return steps.join('')
}

export function summarize(problems: readonly Problem[]): string {
  const shown = problems
    .slice(0, 3)
    .map(({ path, message }) => (path.length ? `${formatPath(path)}: ${message}` : message))
  const more = problems.length - shown.length
  return shown.join('; ') + (more > 0 ? `; and ${more} more` : '')
}

/** Ends a message with the valid name nearest to a wrong one, if there are any. */
export function suggest(wrong: string, valid: Iterable<string>): string {
  const sought = wrong.slice(0, limits.idLength).toLowerCase()
  let nearest: string | undefined
  let least = Number.POSITIVE_INFINITY
  for (const name of valid) {
    const edits = distance(sought, name.toLowerCase())
    if (edits < least) [nearest, least] = [name, edits]
  }
  if (nearest === undefined) return ''
  if (nearest !== wrong && nearest.normalize() === wrong.normalize())
    return ` (${quote(nearest)} looks the same, but its accents are in another Unicode form)`
  return least <= Math.max(2, sought.length / 3)
    ? ` (did you mean ${quote(nearest)}?)`
    : ` (the nearest is ${quote(nearest)})`
}

import * as z from 'zod'
import type { PolicyIndex } from '../index/policy-index.js'
import { isObject, TOO_DEEP } from '../json.js'
import { limits } from '../limits.js'
import { parseOrNothing, problemsOf, read } from '../policy/reading.js'
import { InputError, type Path, summarize } from '../problems.js'
import { finish, type Steps } from '../steps.js'
import { type Actor, resolveActor } from './actor.js'
import { type CheckResult, runCheck } from './check.js'
import type { DecidingRule, Notes } from './decide.js'
import { readAhead } from './read-ahead.js'
import { batchSchemaOf, type Check, checkSchema } from './request.js'
import { findUnplaced } from './sent-subject.js'

/** A check that could not be read. It is answered in its own place, and does not fail its neighbours. */
export interface MalformedCheck {
  readonly error: string
}

export type Batch = Omit<z.output<typeof outline>, 'checks'> & {
  readonly checks: readonly (Check | MalformedCheck)[]
  /** It is asked with a token that is confined to its tenant. */
  readonly isConfined?: boolean
  /** The checks after the first whose `allowed` is this are left out. */
  readonly stopsAt?: boolean | undefined
}

const wellFormed = z.compile(batchSchemaOf(checkSchema))
const outline = batchSchemaOf(z.unknown())

/** Reads the body of a check request. Throws an InputError if more than single checks are wrong with it. */
export function readBatch(input: unknown): Batch {
  // What is far too long is not looked through.
  const quick = isOverlong(input) ? undefined : parseOrNothing(wellFormed, input)
  if (quick) return quick
  const batch = read(outline, input, 'invalid_request')
  return { ...batch, checks: batch.checks.map((check, place) => readCheck(check, ['checks', place])) }
}

function isOverlong(input: unknown): boolean {
  return isObject(input) && Array.isArray(input.checks) && input.checks.length > limits.checksPerRequest
}

export function readCheck(input: unknown, at: Path): Check | MalformedCheck {
  const check = parseOrNothing(checkSchema, input)
  if (check) return check
  const problems = problemsOf(checkSchema, input).map(({ path, message }) => ({
    path: [...at, ...path],
    message,
  }))
  // Nesting is a limit on the request, like its size.
  if (problems.some(({ message }) => message === TOO_DEEP)) throw new InputError('invalid_request', problems)
  return { error: summarize(problems) }
}

export type DecisionListener = (check: Check | MalformedCheck, result: CheckResult, rule?: DecidingRule) => void

/** A step takes twice as many checks as the one before, up to so many, as long as steps are quick. */
const MOST_CHECKS_PER_STEP = 16
const QUICK_STEP_MS = 0.5

/** Answers every check of a batch, in order. The index must stand still until it ends. */
export function* decideBatch(
  index: PolicyIndex,
  batch: Batch,
  now: number,
  listener?: DecisionListener,
): Steps<CheckResult[]> {
  let actor: Actor | undefined
  function refuse(check: Check | MalformedCheck, error: string): CheckResult {
    const result: CheckResult = { allowed: false, reason: 'invalid', error }
    listener?.(check, result)
    return result
  }
  function answer(check: Check | MalformedCheck): CheckResult {
    if ('error' in check) return refuse(check, check.error)
    const subject = check.subject ?? batch.subject
    const tenant = check.tenant ?? batch.tenant
    if (!actor || actor.sent !== subject || actor.tenant !== tenant) {
      const unplaced = findUnplaced(index, subject, tenant)
      if (unplaced) return refuse(check, summarize([unplaced]))
      actor = resolveActor(index, subject, tenant, batch)
    }
    const notes: Notes = { rule: undefined, doubts: undefined }
    const result = runCheck(actor, check, check.context ?? batch.context, now, batch.explain === true, notes)
    listener?.(check, result, notes.rule)
    return result
  }
  const { checks } = batch
  readAhead(index, checks)
  const results: CheckResult[] = []
  let startedAt = checks.length > 1 ? performance.now() : 0
  for (let at = 0, stride = 1, end = 1; at < checks.length; at++) {
    if (at === end) {
      stride = performance.now() - startedAt < QUICK_STEP_MS ? Math.min(stride * 2, MOST_CHECKS_PER_STEP) : 1
      end += stride
      yield
      startedAt = performance.now()
    }
    const result = answer(checks[at] as Check | MalformedCheck)
    results.push(result)
    if (result.allowed === batch.stopsAt) break
  }
  return results
}

export function runBatch(index: PolicyIndex, batch: Batch, now: number, listener?: DecisionListener): CheckResult[] {
  return finish(decideBatch(index, batch, now, listener))
}

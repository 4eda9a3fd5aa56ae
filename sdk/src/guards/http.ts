import type { Client } from '../client/client.js'
import type {
  Action,
  AnyPolicy,
  Decision,
  Pattern,
  Permission,
  ResourceType,
  RoleName,
  RowFor,
  RunTimeName,
} from '../types.js'
import type { LocalView } from '../view/local-view.js'
import type { View } from '../view/view.js'
import { type Awaitable, type Defaults, type Failure, GuardCore, type SourceOptions } from './core.js'
import { checkOptions, loaderIn } from './options.js'
import { notesOf } from './request-notes.js'
import {
  assertPattern,
  combine,
  needsNoDeny,
  needsPermission,
  needsRole,
  needsSomeRow,
  type Requirement,
} from './requirements.js'

// The guard for frameworks that have a request and a response.

export interface RowOptions<Request, Row extends object, More extends unknown[] = []> {
  /** Loads the row to check. Finding nothing is 404. */
  readonly resource?: (request: Request, ...more: More) => Awaitable<Row | null | undefined>
}

/** A middleware or hook that may have loaded a row. */
export type Guarding<Hook, Request, Row> = Hook & {
  /** The row that this guard loaded and allowed for a request. Throws if it did not. */
  resourceOf(request: Request): Row
}

type Part<P extends AnyPolicy, Hook> = Permission<P> | Hook | readonly (Permission<P> | Hook)[]
type Parts<P extends AnyPolicy, Hook, Request, Row extends object, More extends unknown[]> =
  [Part<P, Hook>, ...Part<P, Hook>[]] | [Part<P, Hook>, ...Part<P, Hook>[], RowOptions<Request, Row, More>]

export interface HttpGuard<P extends AnyPolicy, Hook, Request, More extends unknown[] = []> {
  permission<Row extends RowFor<Name> = never, Name extends Permission<P> = Permission<P>>(
    permission: Name,
    options?: RowOptions<Request, Row, More>,
  ): Guarding<Hook, Request, Row>
  resourceAction<Type extends ResourceType<P>, Row extends RowFor<`${Type}:_`> = never>(
    type: Type,
    action: Action<P, Type>,
    options?: RowOptions<Request, Row, More>,
  ): Guarding<Hook, Request, Row>
  /** Passes if any row could. The gate for a list route, before its rows are filtered. */
  some(permission: Permission<P>): Hook
  /** Passes if one of the roles is held. */
  role<Name extends string>(role: RunTimeName<Name>, ...orOthers: RunTimeName<Name>[]): Hook
  role(role: RoleName<P>, ...orOthers: RoleName<P>[]): Hook
  /** Takes permissions and other guards. One row for all of them may be loaded by options given last. */
  any<Row extends object = never>(...parts: Parts<P, Hook, Request, Row, More>): Guarding<Hook, Request, Row>
  all<Row extends object = never>(...parts: Parts<P, Hook, Request, Row, More>): Guarding<Hook, Request, Row>
  /** Passes unless a deny applies, whether or not anything grants the permission. */
  notDenied<Row extends RowFor<Name> = never, Name extends Permission<P> = Permission<P>>(
    permission: Name,
    options?: RowOptions<Request, Row, More>,
  ): Guarding<Hook, Request, Row>
  /** Stores a deny for the request's user, in the request's tenant. The client's token needs `denies:write`. */
  denyPermission(permission: Pattern<P>): Hook
  /** Removes that deny. It grants nothing. */
  allowPermission(permission: Pattern<P>): Hook
  /** The request's view, which all its guards share. */
  view(request: Request): Promise<View<P>>
}

export interface Guarded {
  authorization?: Decision
  access?: View
  resource?: unknown
}

/** Resolves with nothing if the request may go on. */
export type Step<Request> = (request: Request) => Promise<Failure | undefined>

const described = new WeakMap<object, { requirement: Requirement; loads: boolean; core: object }>()

export function requirementOf(hook: unknown): Requirement | undefined {
  return typeof hook === 'function' ? described.get(hook)?.requirement : undefined
}

export function httpGuard<
  P extends AnyPolicy,
  Hook extends object,
  Request extends object,
  More extends unknown[] = [],
>(
  gate: Client<P>,
  options: SourceOptions<Request, More>,
  toHook: (step: Step<Request>) => Hook,
  defaults?: Defaults<Request, More>,
): HttpGuard<P, Hook, Request, More> {
  const core = new GuardCore(gate, options, defaults)

  async function view(request: Request): Promise<LocalView> {
    const asked = await core.circumstancesOf(request)
    const { views } = notesOf(request)
    const key = JSON.stringify(asked)
    const earlier = views.find((taken) => taken.gate === gate && taken.key === key)
    if (earlier) return core.sharedView(asked, earlier)
    const first = core.fetchView(asked)
    views.push({ gate, key, asked, view: first })
    return first
  }

  function guard<Row extends object>(requirement: Requirement, rowOptions?: RowOptions<Request, Row, More>) {
    const loadRow = loaderIn(`The guard for ${requirement.text}`, rowOptions)
    const hook: Hook = toHook(async (request) => {
      const { trail, loaded } = notesOf(request)
      const outcome = await trail.follow(
        requirement,
        await core.authorize(
          request,
          requirement,
          () => view(request),
          loadRow && (() => loadRow(request, ...core.moreOf(request))),
          trail.rows,
        ),
      )
      if (outcome.status !== 200) return outcome
      const passed: Guarded = request
      passed.authorization = outcome.decision
      passed.access = outcome.view
      if (loadRow) {
        passed.resource = outcome.row
        loaded.push({ hook, row: outcome.row })
      }
      return undefined
    })
    described.set(hook, { requirement, loads: loadRow !== undefined, core })
    return Object.assign(hook, {
      resourceOf(request: Request): Row {
        const row = notesOf(request).loaded.findLast((one) => one.hook === hook)?.row as Row | undefined
        if (!row) throw new TypeError('This guard has not loaded a row for this request')
        return row
      },
    })
  }

  function several<Row extends object>(how: 'any' | 'all', given: readonly unknown[]) {
    const { parts, rowOptions } = splitParts<RowOptions<Request, Row, More>>(given, (part) => {
      const known = described.get(part)
      return known?.core === core && !known.loads ? known.requirement : undefined
    })
    return guard(combine(how, parts), rowOptions)
  }

  function editDenies(op: 'deny' | 'restore', permission: Pattern<P>, extra: unknown): Hook {
    assertPattern(permission)
    checkOptions(`The guard to ${op} ${permission}`, extra, [])
    return toHook(async (request) => {
      try {
        const { subject, tenant } = await core.circumstancesOf(request)
        if (!subject)
          return { status: 401, refusal: { allowed: false, reason: 'no_grant', status: 401, required: 'a user' } }
        await gate.admin.subjects[op](subject, permission, { tenant })
        notesOf(request).views.length = 0
        if ((request as Guarded).access) Object.assign(request, { access: await view(request) })
        return undefined
      } catch (error) {
        return core.failureOf(error, request, permission)
      }
    })
  }

  return {
    permission: (permission, rowOptions) => guard(needsPermission(permission), rowOptions),
    resourceAction: (type, action, rowOptions) =>
      guard(needsPermission(type && action && `${type}:${action}`), rowOptions),
    some(permission, extra?: unknown) {
      checkOptions('some()', extra, [])
      return guard(needsSomeRow(permission))
    },
    role: (...roles: [string, ...string[]]) => guard(needsRole(...roles)),
    any: (...parts) => several('any', parts),
    all: (...parts) => several('all', parts),
    notDenied: (permission, rowOptions) => guard(needsNoDeny(permission), rowOptions),
    denyPermission: (permission, extra?: unknown) => editDenies('deny', permission, extra),
    allowPermission: (permission, extra?: unknown) => editDenies('restore', permission, extra),
    view,
  }
}

/** The arguments of `any` and `all`: permissions and guards, singly or in lists, and perhaps options last. */
export function splitParts<Options>(
  given: readonly unknown[],
  requirementIn: (guard: object) => Requirement | undefined,
): { parts: Requirement[]; rowOptions: Options | undefined } {
  const last = given.at(-1)
  const hasOptions = typeof last === 'object' && last !== null && !Array.isArray(last)
  const parts = (hasOptions ? given.slice(0, -1) : given).flat().map((part) => {
    const requirement = typeof part === 'function' ? requirementIn(part) : needsPermission(part as string)
    if (requirement) return requirement
    throw new TypeError(
      'any() and all() take permissions, and guards of the same createGuard that load no row of their own',
    )
  })
  return { parts, rowOptions: hasOptions ? (last as Options) : undefined }
}

/** Whether `work` calls one of these methods of a response. */
export async function callsAny(response: object, methods: readonly string[], work: () => unknown): Promise<boolean> {
  const target = response as Record<string, (...given: unknown[]) => unknown>
  const originals = Object.fromEntries(methods.map((name) => [name, target[name]]))
  let isCalled = false
  for (const name of methods) {
    target[name] = (...given) => {
      isCalled = true
      return originals[name]?.apply(response, given)
    }
  }
  try {
    const result = work()
    // Fastify's reply is a thenable that settles only once it has been sent.
    if (result !== response) await result
  } finally {
    Object.assign(target, originals)
  }
  return isCalled
}

/** Frameworks read a falsy error, and Express the text "route", as leave to go on. */
export function asError(thrown: unknown): Error {
  return typeof thrown === 'object' && thrown !== null
    ? (thrown as Error)
    : new Error(`A guard failed: ${String(thrown)}`)
}

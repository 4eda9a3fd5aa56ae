import type { Filter } from '../../../engine/filters/filter.js'
import { circumstancesOf, type SentCircumstances } from '../circumstances.js'
import { refusalOf } from '../errors.js'
import type { AnyPolicy, Circumstances, Decision, Permission, RoleName, RowFor, RunTimeName } from '../types.js'
import { asRequestError, Malformed } from '../values.js'
import { invalid } from '../view/local-view.js'
import type { View } from '../view/view.js'
import { warnerFor } from '../warnings.js'
import { type Admin, adminOf } from './admin.js'
import { CheckSource } from './checks.js'
import { Connection } from './connection.js'
import type { CallOptions, ClientOptions } from './options.js'
import { type ReadCheck, readCheck } from './read-check.js'
import type { Transport } from './transport.js'
import { type Freshness, ViewSource } from './views.js'
import { unlessAborted } from './waiting.js'

type Asking = Circumstances &
  CallOptions & {
    /** Add the deciding rule and the chain of roles. */
    readonly explain?: boolean
    /** A revision that was learnt elsewhere. This client's own are sent anyway. */
    readonly atLeast?: number
    /** The values of `action.x` in conditions. */
    readonly action?: object
  }

type RoleCheck<Name> = { readonly role: Name; readonly permission?: undefined; readonly resource?: undefined }

export type CheckRequest<P extends AnyPolicy = AnyPolicy, Name extends Permission<P> = Permission<P>> = Asking &
  (
    | {
        readonly permission: Name
        /** The app's own row: its `id` is the id, and its fields are the properties. */
        readonly resource?: RowFor<Name>
        readonly role?: undefined
      }
    | RoleCheck<RoleName<P>>
  )

export type ViewRequest = Circumstances & CallOptions & Freshness

export interface Client<P extends AnyPolicy = AnyPolicy> {
  check<Name extends string>(request: Asking & RoleCheck<RunTimeName<Name>>, options?: CallOptions): Promise<Decision>
  /** Checks made in the same tick share a request. One that is malformed is refused with the reason `invalid`. */
  check<Name extends Permission<P>>(request: CheckRequest<P, Name>, options?: CallOptions): Promise<Decision>
  assert<Name extends string>(request: Asking & RoleCheck<RunTimeName<Name>>, options?: CallOptions): Promise<void>
  /** Throws a ForbiddenError, or with no subject an UnauthenticatedError. */
  assert<Name extends Permission<P>>(request: CheckRequest<P, Name>, options?: CallOptions): Promise<void>
  /** One round trip, and then any number of synchronous decisions. */
  view(request?: ViewRequest, options?: CallOptions): Promise<View<P>>
  /** A view's `filter`, for when nothing else of the view is needed. */
  filter(request: ViewRequest & { readonly permission: Permission<P> }, options?: CallOptions): Promise<Filter>
  readonly admin: Admin<P>
  /** The newest revision that this client has written or seen. */
  readonly revision: number
  /** Finishes what is under way, and closes its connections. */
  close(): Promise<void>
  /** Never set. It carries the policy's type. */
  readonly '~policy'?: P
}

export function clientOver<P extends AnyPolicy>(options: ClientOptions, transport: Transport): Client<P> {
  const connection = new Connection(options, transport)
  const views = new ViewSource(connection, options)
  const checks = new CheckSource(connection, views)

  async function check(request: CheckRequest, { signal = request.signal }: CallOptions = {}): Promise<Decision> {
    signal?.throwIfAborted()
    let read: ReadCheck
    try {
      read = readCheck(request)
    } catch (error) {
      if (error instanceof Malformed) return invalid(error.message)
      throw error
    }
    warnOfSingleRole(request, connection)
    return unlessAborted(checks.ask(read), signal)
  }

  async function view(request: ViewRequest = {}, { signal = request.signal }: CallOptions = {}): Promise<View<P>> {
    signal?.throwIfAborted()
    warnOfSingleRole(request, connection)
    return unlessAborted(views.get(readCircumstances(request), request), signal)
  }

  return {
    check,
    view,
    async assert(request: CheckRequest, callOptions?: CallOptions) {
      const decision = await check(request, callOptions)
      if (!decision.allowed) throw refusalOf(decision, request.subject !== undefined && request.subject !== null)
    },
    filter: async (request, callOptions) => (await view(request, callOptions)).filter(request.permission),
    admin: adminOf(connection),
    get revision() {
      return connection.revision
    },
    async close() {
      await checks.close()
      await views.close()
      await connection.close()
    },
  }
}

/** An app may pass its own user as the subject. A `role` of theirs is not read, so a deny that aims at it would miss. */
function warnOfSingleRole({ subject }: Circumstances, client: object): void {
  if (typeof subject !== 'object' || subject === null || !('role' in subject)) return
  const { role, roles } = subject as { role: unknown; roles?: unknown }
  const isListed = (entry: unknown) => entry === role || (entry as { role?: unknown } | null)?.role === role
  if (!role || typeof role === 'function' || [roles ?? []].flat().some(isListed)) return
  const message = 'subject.role is not read, so no grant or deny of that role applies. Give { id, roles: [...] }.'
  warnerFor(client)('GATEPOST_UNREAD_ROLES', message)
}

/** Refuses what is malformed as the service would. */
export function readCircumstances(circumstances: Circumstances): SentCircumstances {
  try {
    return circumstancesOf(circumstances)
  } catch (error) {
    throw asRequestError(error)
  }
}

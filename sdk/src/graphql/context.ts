import type { GuardCore } from '../guards/core.js'
import type { AnyPolicy } from '../types.js'
import type { View } from '../view/view.js'
import { errorOf } from './errors.js'
import { Execution, type RefusalOptions } from './execution.js'

const HELPERS = [
  'can',
  'cannot',
  'check',
  'assert',
  'fields',
  'mask',
  'checkUpdate',
  'assertUpdate',
  'canSome',
  'hasAnyPermission',
  'hasAllPermissions',
  'hasRole',
  'hasAnyRole',
  'hasAllRoles',
  'isDenied',
  'getDeniedPermissions',
  'filter',
] as const

/** What `createContext` gives. The helpers are the view's, and may be taken out of the context and called alone. */
export type GateContext<User = unknown, P extends AnyPolicy = AnyPolicy> = Pick<View<P>, (typeof HELPERS)[number]> & {
  readonly user: User
  readonly access: View<P>
}

/** Throws a GraphQLError that ends the request if there is no view to be had. */
export async function contextFor(
  core: GuardCore<unknown>,
  source: { user: unknown },
  options: RefusalOptions,
): Promise<GateContext> {
  let execution: Execution
  try {
    const asked = await core.circumstancesOf(source)
    execution = new Execution(core, source, asked, await core.fetchView(asked), options)
  } catch (error) {
    throw errorOf(core.failureOf(error, source, 'a view'), true)
  }
  // Through the operation, since a subscription replaces its view.
  const helpers = HELPERS.map((name) => [
    name,
    (...given: unknown[]) => Reflect.apply(execution.view[name], execution.view, given),
  ])
  return { ...Object.fromEntries(helpers), user: source.user, access: execution.view, ...execution.carrier }
}

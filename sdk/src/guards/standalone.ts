import type { Client } from '../client/client.js'
import type { Action, AnyPolicy, Pattern, Permission, ResourceType, RoleName, RowFor } from '../types.js'
import type { Guarding, HttpGuard, RowOptions } from './http.js'

type With<P extends AnyPolicy, Options> = Options & { readonly gate: Client<P> }

/** The guards as functions of their own, each taking `{ gate, ...options }` last. */
export interface Standalone<Options, Hook, Request> {
  requirePermission<P extends AnyPolicy, Row extends RowFor<Name> = never, Name extends Permission<P> = Permission<P>>(
    permission: Name,
    options: With<P, Options> & RowOptions<Request, Row>,
  ): Guarding<Hook, Request, Row>
  requireResourceAction<P extends AnyPolicy, Type extends ResourceType<P>, Row extends RowFor<`${Type}:_`> = never>(
    type: Type,
    action: NoInfer<Action<P, Type>>,
    options: With<P, Options> & RowOptions<Request, Row>,
  ): Guarding<Hook, Request, Row>
  requireNotDenied<P extends AnyPolicy, Row extends RowFor<Name> = never, Name extends Permission<P> = Permission<P>>(
    permission: Name,
    options: With<P, Options> & RowOptions<Request, Row>,
  ): Guarding<Hook, Request, Row>
  requireRole<P extends AnyPolicy>(role: NoInfer<RoleName<P>>, options: With<P, Options>): Hook
  denyPermission<P extends AnyPolicy>(permission: NoInfer<Pattern<P>>, options: With<P, Options>): Hook
  allowPermission<P extends AnyPolicy>(permission: NoInfer<Pattern<P>>, options: With<P, Options>): Hook
}

export function standalone<Options, Hook, Request>(
  createGuard: <P extends AnyPolicy>(gate: Client<P>, options: Options) => HttpGuard<P, Hook, Request>,
): Standalone<Options, Hook, Request> {
  const guardOf = <P extends AnyPolicy>(options: With<P, Options>) => createGuard(options?.gate, options)
  const rowOptionsIn = <Row extends object>(options: RowOptions<Request, Row>) =>
    'resource' in options ? { resource: options.resource } : undefined

  function rowless<P extends AnyPolicy>(name: string, options: With<P, Options> & { resource?: unknown }) {
    if (options?.resource)
      throw new TypeError(
        `${name} takes no "resource". For a role on a row, use guard.all(guard.role(r), { resource })`,
      )
    return guardOf(options)
  }

  return {
    requirePermission: (permission, options) => guardOf(options).permission(permission, rowOptionsIn(options)),
    requireResourceAction: (type, action, options) =>
      guardOf(options).resourceAction(type, action, rowOptionsIn(options)),
    requireNotDenied: (permission, options) => guardOf(options).notDenied(permission, rowOptionsIn(options)),
    requireRole: (role, options) => rowless('requireRole', options).role(role),
    denyPermission: (permission, options) => rowless('denyPermission', options).denyPermission(permission),
    allowPermission: (permission, options) => rowless('allowPermission', options).allowPermission(permission),
  }
}

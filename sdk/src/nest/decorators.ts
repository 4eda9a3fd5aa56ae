import { type CanActivate, type ExecutionContext, Inject, UseGuards } from '@nestjs/common'
import type { ModuleRef } from '@nestjs/core'
import type { HttpGuard, RowOptions, Step } from '../guards/http.js'
import { assertPermission, needsRole } from '../guards/requirements.js'
import type { Permission, RegisteredPolicy, RoleName, RowFor } from '../types.js'
import { OPTIONS } from './tokens.js'

// biome-ignore lint/suspicious/noExplicitAny: it is Express's or Fastify's, with whatever the app has added
export type AnyRequest = any
/** A loader finds its services through this. */
export type More = [modules: ModuleRef]

export type Guard = HttpGuard<RegisteredPolicy, Step<AnyRequest>, AnyRequest, More>
export type Demand = (guard: Guard) => Step<AnyRequest> | readonly Step<AnyRequest>[]
type Decorator = ClassDecorator & MethodDecorator

const DEMANDS = 'gatepost:demands'
const PUBLIC = 'gatepost:public'

/** What a controller, a function, or a prototype's method of this name is decorated with, from the top down. */
export function demandsOn(target: object, name?: string | symbol): readonly Demand[] {
  return (
    (name === undefined ? Reflect.getMetadata(DEMANDS, target) : Reflect.getOwnMetadata(DEMANDS, target, name)) ?? []
  )
}

/** A subclass inherits what is required, and not what is open. */
export function isPublic(target: object): boolean {
  return Reflect.getOwnMetadata(PUBLIC, target) === true
}

/**
 * Goes with every requirement, so that none is left unenforced in silence: Nest cannot make it without the module, and it
 * refuses the calls that the global guard does not judge.
 */
class NeedsGatepostModule implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    if (context.getType() === 'http') return true
    throw new TypeError('The decorators of @gatepost/sdk/nest guard HTTP routes only')
  }
}
Inject(OPTIONS)(NeedsGatepostModule, undefined, 0)
Reflect.defineMetadata('design:paramtypes', [Object], NeedsGatepostModule)

/** Requires any guard, such as `(guard) => guard.some('post:read')`. All on a route and on its controller must pass. */
export function Require(demand: Demand): Decorator {
  if (typeof demand !== 'function') throw new TypeError('@Require takes a function of the guard')
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor) => {
    const holder = descriptor?.value ?? target
    Reflect.defineMetadata(DEMANDS, [demand, ...demandsOn(holder)], holder)
    if (key !== undefined) Reflect.defineMetadata(DEMANDS, [demand, ...demandsOn(target, key)], target, key)
    UseGuards(NeedsGatepostModule)(target, key as string, descriptor as PropertyDescriptor)
  }
}

export function RequirePermission<Name extends Permission<RegisteredPolicy>>(
  permission: Name,
  options?: RowOptions<AnyRequest, RowFor<Name>, More>,
): Decorator {
  assertPermission(permission)
  return Require((guard) => guard.permission(permission, options))
}

/** Passes if one of the roles is held. */
export function RequireRole(role: RoleName<RegisteredPolicy>, ...orOthers: RoleName<RegisteredPolicy>[]): Decorator {
  needsRole(role, ...orOthers)
  return Require((guard) => guard.role(role, ...orOthers))
}

/** Opens a route, or those routes of a controller that require nothing. On a route, it lifts what its controller requires. */
export function Public(): Decorator {
  return (target: object, _?: string | symbol, descriptor?: PropertyDescriptor) =>
    Reflect.defineMetadata(PUBLIC, true, descriptor?.value ?? target)
}

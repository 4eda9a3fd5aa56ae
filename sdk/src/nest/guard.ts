import { type CanActivate, type ExecutionContext, HttpException, Inject, type Type } from '@nestjs/common'
import { ModuleRef } from '@nestjs/core'
import { problemOf } from '../answers.js'
import type { Client } from '../client/client.js'
import type { Failure, Refusal, SourceOptions } from '../guards/core.js'
import { asError, httpGuard, type Step } from '../guards/http.js'
import { type AnyRequest, type Demand, demandsOn, type Guard, isPublic, type More } from './decorators.js'
import { translated } from './errors.js'
import { demandsOfHandler } from './routes.js'
import { OPTIONS } from './tokens.js'

/** Each callback gets the request, and then Nest's `ModuleRef`. */
export interface GatepostOptions extends SourceOptions<AnyRequest, More> {
  readonly gate: Client
  /** Shapes a 401 or 403: throw or return an exception. It cannot let the request go on. */
  readonly onUnauthorized?: (refusal: Refusal, request: AnyRequest) => unknown
}

const UNGUARDED: Failure = {
  status: 403,
  refusal: { allowed: false, reason: 'no_grant', status: 403, required: 'a requirement or @Public() on the route' },
}

/** Enforces the decorators, and refuses a route that has none. The module makes it global. */
export class GatepostGuard implements CanActivate {
  readonly #options: Omit<GatepostOptions, 'gate'>
  readonly #guard: Guard
  readonly #made = new WeakSet<object>()
  readonly #steps = new WeakMap<Demand, readonly Step<AnyRequest>[]>()
  readonly #routes = new WeakMap<object, WeakMap<object, readonly Step<AnyRequest>[]>>()

  constructor({ gate, ...options }: GatepostOptions, modules: ModuleRef) {
    const noted = (step: Step<AnyRequest>) => {
      this.#made.add(step)
      return step
    }
    this.#options = options
    this.#guard = httpGuard(gate, options, noted, { moreOf: (): More => [modules] })
  }

  /** Builds what is required. Throws if that could not work. */
  stepsFor(demands: readonly Demand[]): Step<AnyRequest>[] {
    return demands.flatMap((demand) => {
      const steps = this.#steps.get(demand) ?? [demand(this.#guard)].flat()
      if (steps.length === 0 || !steps.every((step) => this.#made.has(step)))
        throw new TypeError("@Require's function must return one or more guards, made by the guard that it is given")
      this.#steps.set(demand, steps)
      return steps
    })
  }

  async canActivate(context: ExecutionContext): Promise<boolean> {
    // GraphQL has an entry point of its own.
    if (context.getType() !== 'http') return true
    const request = context.switchToHttp().getRequest()
    try {
      for (const step of this.#stepsOfRoute(context.getClass(), context.getHandler())) {
        const failure = await step(request)
        if (failure) await this.#refuse(failure, request)
      }
    } catch (thrown) {
      throw translated(asError(thrown))
    }
    return true
  }

  #stepsOfRoute(controller: Type, handler: { name: string }): readonly Step<AnyRequest>[] {
    const routes = this.#routes.get(controller) ?? new WeakMap()
    const known = routes.get(handler)
    if (known) return known
    const own = demandsOfHandler(controller, handler)
    const required = this.stepsFor([...(isPublic(handler) ? [] : demandsOn(controller)), ...(own ?? [])])
    const isGuarded = own && (required.length > 0 || isPublic(handler) || isPublic(controller))
    const steps = isGuarded ? required : [async () => UNGUARDED]
    this.#routes.set(controller, routes.set(handler, steps))
    return steps
  }

  async #refuse(failure: Failure, request: AnyRequest): Promise<never> {
    const shaped = 'refusal' in failure && (await this.#options.onUnauthorized?.(failure.refusal, request))
    throw shaped instanceof Error ? shaped : new HttpException(problemOf(failure), failure.status)
  }
}
// Nest makes one for each module whose controllers name it in @UseGuards.
Reflect.defineMetadata('design:paramtypes', [Object, ModuleRef], GatepostGuard)
Inject(OPTIONS)(GatepostGuard, undefined, 0)

import type { CanActivate, DynamicModule, ExecutionContext, FactoryProvider, ModuleMetadata } from '@nestjs/common'
import { APP_GUARD, APP_INTERCEPTOR, ModulesContainer } from '@nestjs/core'
import { type Demand, demandsOn } from './decorators.js'
import { TRANSLATING } from './errors.js'
import { GatepostGuard, type GatepostOptions } from './guard.js'
import { demandsOfMethod, methodsOf } from './routes.js'
import { GATEPOST, OPTIONS } from './tokens.js'

export type GatepostAsyncOptions = Pick<ModuleMetadata, 'imports'> &
  Pick<FactoryProvider<GatepostOptions>, 'useFactory' | 'inject'>

/** Guards every HTTP route of the app. Import it once. */
// biome-ignore lint/complexity/noStaticOnlyClass: Nest knows a module by its class
export class GatepostModule {
  static forRoot(options: GatepostOptions): DynamicModule {
    return GatepostModule.forRootAsync({ useFactory: () => options })
  }

  static forRootAsync({ imports, useFactory, inject }: GatepostAsyncOptions): DynamicModule {
    return {
      module: GatepostModule,
      global: true,
      imports,
      providers: [
        { provide: OPTIONS, useFactory, inject },
        { provide: GATEPOST, useFactory: ({ gate }: GatepostOptions) => gate, inject: [OPTIONS] },
        GatepostGuard,
        { provide: APP_GUARD, useFactory: globalGuard, inject: [GatepostGuard, ModulesContainer] },
        { provide: APP_INTERCEPTOR, useValue: TRANSLATING },
      ],
      exports: [OPTIONS, GATEPOST, GatepostGuard],
    }
  }
}

function globalGuard(guard: GatepostGuard, modules: ModulesContainer): CanActivate {
  for (const { controllers, providers } of modules.values()) {
    for (const { metatype } of controllers.values()) guard.stepsFor(demandsIn(metatype))
    for (const { metatype } of providers.values()) {
      if (!controllers.has(metatype as never) && demandsIn(metatype).length > 0)
        throw new TypeError(`${metatype?.name} is not a controller, so what it requires would not be enforced`)
    }
  }
  // A route that names the guard itself has it run there, after those that sign the user in.
  return { canActivate: (context) => namesGuard(context) || guard.canActivate(context) }
}

/** Of a class and its methods. */
function demandsIn(type: unknown): Demand[] {
  if (typeof type !== 'function') return []
  return [...demandsOn(type), ...methodsOf(type).flatMap((name) => demandsOfMethod(type, name))]
}

function namesGuard(context: ExecutionContext): boolean {
  return [context.getClass(), context.getHandler()].some((target) =>
    Reflect.getMetadata('__guards__', target)?.includes(GatepostGuard),
  )
}

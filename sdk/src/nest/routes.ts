import { MetadataScanner } from '@nestjs/core'
import { type Demand, demandsOn } from './decorators.js'

/** The names of a class's methods, with those that it inherits. */
export function methodsOf({ prototype }: { prototype?: object }): string[] {
  return prototype ? new MetadataScanner().getAllMethodNames(prototype) : []
}

/**
 * What a method requires, and each that it overrides. It is sought by name too, since another decorator may have put a
 * function of its own in the method's place.
 */
export function demandsOfMethod({ prototype }: { prototype: object }, name: string): Demand[] {
  const demands = [...demandsOn(Reflect.get(prototype, name))]
  for (let holder: object | null = prototype; holder; holder = Object.getPrototypeOf(holder))
    demands.push(...demandsOn(holder, name))
  return [...new Set(demands)]
}

/** Undefined if the handler is none of the controller's methods, so that what it requires is not known. */
export function demandsOfHandler(controller: { prototype: object }, handler: { name: string }): Demand[] | undefined {
  const all = methodsOf(controller)
  const same = all.filter((name) => Reflect.get(controller.prototype, name) === handler)
  const names = same.length > 0 ? same : all.filter((name) => handler.name === `bound ${name}`)
  return names.length > 0 ? names.flatMap((name) => demandsOfMethod(controller, name)) : undefined
}

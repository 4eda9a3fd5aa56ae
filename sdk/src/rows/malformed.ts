import { isPromise } from './scalars.js'

/** An argument that cannot be asked about. Checks turn it into the reason `invalid`. */
export class Malformed extends Error {}

export function assertRow(source: unknown, name: string): void {
  if (typeof source !== 'object' || source === null || Array.isArray(source))
    throw new Malformed(`${name}: must be an object`)
  if (isPromise(source)) throw new Malformed(`${name}: is a promise; await it first`)
}

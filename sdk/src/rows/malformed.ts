import { isPromise } from './scalars.js'

/** An argument that cannot be asked about. Checks turn it into the reason `invalid`. */
export class Malformed extends Error {}

export function assertRow(source: unknown, name: string): void {
  if (typeof source !== 'object' || source === null || Array.isArray(source))
    throw new Malformed(`${name}: must be an object`)
  if (isPromise(source)) throw new Malformed(`${name}: is a promise; await it first`)
}

/** A request, a response or bytes. It has no fields to read, and so would pass for a row or a patch with none. */
export function isMessage(value: unknown): boolean {
  const tag = (value as { [Symbol.toStringTag]?: string } | null | undefined)?.[Symbol.toStringTag]
  return tag !== undefined && (ArrayBuffer.isView(value) || /^(Request|Response|Blob|File|ArrayBuffer)$/.test(tag))
}

import { randomBytes } from 'node:crypto'
import type { IncomingMessage } from 'node:http'

const prefix = randomBytes(6).toString('hex')
let count = 0

/** The caller's X-Request-ID if it is short, plain and no JWT, and otherwise one that no other request has. */
export function requestIdOf({ headers }: IncomingMessage): string {
  const given = headers['x-request-id']
  const isPlain = typeof given === 'string' && /^[\w.:/+=-]{1,128}$/.test(given) && !given.startsWith('eyJ')
  return isPlain ? given : `${prefix}-${++count}`
}

/** The header that gives the caller's X-Request-ID back, if it sent one. */
export function echoOf({ headers }: IncomingMessage): [name: string, value: string] | undefined {
  const given = headers['x-request-id']
  return given === undefined ? undefined : ['x-request-id', given as string]
}

import type { TRPCDefaultErrorShape, TRPCError } from '@trpc/server'
import { getHTTPStatusCodeFromError } from '@trpc/server/http'
import { TRPC_ERROR_CODES_BY_KEY } from '@trpc/server/rpc'
import { translated } from './errors.js'

/**
 * For `initTRPC.create({ errorFormatter })`: what `assert` throws where no guard runs, in a procedure or in
 * `createContext`, reaches the client as a refusal. tRPC takes any error but its own for an internal one.
 */
export function errorFormatter<Shape extends TRPCDefaultErrorShape>(given: { shape: Shape; error: TRPCError }): Shape {
  const { shape } = given
  const error = translated(given.error) as TRPCError
  if (error === given.error) return shape
  const data = { ...shape.data, code: error.code, httpStatus: getHTTPStatusCodeFromError(error) }
  return { ...shape, message: error.message, code: TRPC_ERROR_CODES_BY_KEY[error.code], data }
}

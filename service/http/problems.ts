import { STATUS_CODES } from 'node:http'
import type { Socket } from 'node:net'
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Logger } from 'pino'
import * as z from 'zod'
import { formatPath, InputError } from '../../engine/problems.js'
import { ApiError, codeOf, type ProblemCode, reasonOf, STATUS_OF } from '../errors.js'

export const PROBLEM_TYPE = 'application/problem+json'

export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  code: z.enum(Object.keys(STATUS_OF) as ProblemCode[]).describe('Stable: match on this, and not on the text.'),
  detail: z.string(),
  errors: z.array(z.object({ field: z.string(), message: z.string() })).optional(),
  revision: z.int().optional(),
  permission: z.string().optional().describe('With `escalation`: one that the subject lacks.'),
  tenant: z.string().optional().describe("With `wrong_tenant`: the token's own."),
  requestId: z.string().optional(),
})

type ProblemDocument = z.output<typeof problemSchema>

function documentOf({ code, message, members }: ApiError, requestId?: string): ProblemDocument {
  const status = STATUS_OF[code]
  return {
    type: 'about:blank',
    title: STATUS_CODES[status] ?? '',
    status,
    code,
    detail: message,
    ...members,
    requestId,
  }
}

/** Answers any error with an RFC 9457 document, and returns its code. Only errors meant for callers are shown to them. */
export function sendProblem(error: unknown, request: FastifyRequest, reply: FastifyReply, log: Logger): ProblemCode {
  const refusal = toApiError(error, request)
  const problem = documentOf(refusal, request.id)
  // The route and not the URL, where a caller may have put a token.
  const where = { requestId: request.id, method: request.method, route: request.routeOptions.url, code: problem.code }
  if (problem.code === 'internal_error') log.error({ ...where, err: error }, 'A request failed')
  else if (refusal.cause) log.warn({ ...where, reason: reasonOf(refusal.cause) }, 'A request could not be served')
  else log.debug(where, 'A request was refused')
  if (problem.status === 401) reply.header('www-authenticate', 'Bearer realm="gatepost"')
  if (problem.status === 503) reply.header('retry-after', '1')
  reply.code(problem.status).type(PROBLEM_TYPE).send(JSON.stringify(problem))
  return problem.code
}

export function wrongContentType(request: FastifyRequest): ApiError {
  const code = request.routeOptions.config.route?.body?.wrongTypeIs400 ? 'invalid_request' : 'unsupported_media_type'
  return new ApiError(code, 'Send the body with "Content-Type: application/json".')
}

function toApiError(error: unknown, request: FastifyRequest): ApiError {
  if (error instanceof ApiError) return error
  if (error instanceof InputError) {
    const errors = error.problems.map(({ path, message }) => ({ field: formatPath(path), message }))
    return new ApiError(error.code, error.message, { members: { errors, permission: error.permission } })
  }
  switch (codeOf(error)) {
    case 'FST_ERR_CTP_BODY_TOO_LARGE':
      return new ApiError('too_large', `The body may be at most ${request.routeOptions.bodyLimit} bytes here.`)
    case 'FST_ERR_CTP_INVALID_MEDIA_TYPE':
      return wrongContentType(request)
    case 'FST_ERR_BAD_URL':
      return new ApiError('invalid_request', 'The path is not valid percent-encoded UTF-8.')
  }
  const status = (error as { statusCode?: number } | undefined)?.statusCode ?? 500
  if (status === 404) return new ApiError('not_found', 'There is no such route. See /docs.')
  if (status >= 400 && status < 500)
    return new ApiError('invalid_request', 'The request is malformed or was cut short.')
  return new ApiError('internal_error', 'Something failed in the service. Its log has the cause.')
}

/** Answers what never became a request: it was not HTTP, had too long a head, or did not arrive in time. */
export function refuseConnection(error: Error, socket: Socket): void {
  const known: Record<string, ApiError> = {
    ERR_HTTP_REQUEST_TIMEOUT: new ApiError('request_timeout', 'The request did not arrive in time.'),
    HPE_HEADER_OVERFLOW: new ApiError('headers_too_large', 'The URL and the headers are too long.'),
  }
  const problem = documentOf(
    known[codeOf(error) ?? ''] ?? new ApiError('invalid_request', 'The request is not valid HTTP.'),
  )
  const body = JSON.stringify(problem)
  const head = `HTTP/1.1 ${problem.status} ${problem.title}\r\nConnection: close\r\nContent-Type: ${PROBLEM_TYPE}`
  if (socket.writable) socket.write(`${head}\r\nContent-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`)
  socket.destroy()
}

import type { IncomingMessage } from 'node:http'
import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify'
import { decodeUtf8, parseJson } from '../../json-text.js'
import { wrongContentType } from '../problems.js'
import { parsePolicyText } from './large-policy.js'
import type { Format } from './parse-worker.js'

type Done = (error: Error | null, body?: unknown) => void

/** A larger policy is parsed on another thread. */
const LARGEST_INLINE_JSON = 256 * 1024
const YAML_TYPES = ['application/yaml', 'application/x-yaml', 'text/yaml']

/** Bodies are JSON. An empty body is no body, whatever its declared type. */
export function parseBodies(app: FastifyInstance): void {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, readJson)
  app.addContentTypeParser('*', { parseAs: 'buffer' }, (request, bytes: Buffer, done: Done) =>
    done(bytes.length === 0 ? null : wrongContentType(request)),
  )
}

/** For the routes of this scope, a body is a policy, in JSON or YAML. */
export function parsePolicies(scope: FastifyInstance): void {
  const parserOf = (format: Format) => (request: FastifyRequest, body: IncomingMessage) =>
    readPolicy(body, request.routeOptions.bodyLimit, format)
  scope.removeContentTypeParser('application/json')
  scope.addContentTypeParser('application/json', parserOf('json'))
  scope.addContentTypeParser(YAML_TYPES, parserOf('yaml'))
}

function readJson(_: FastifyRequest, bytes: Buffer, done: Done): void {
  let body: unknown
  try {
    if (bytes.length > 0) body = parseJson(decodeUtf8(bytes))
  } catch (error) {
    done(error as Error)
    return
  }
  done(null, body)
}

/** It is copied into one buffer as it arrives, and that is handed to the other thread. Neither holds up checks. */
async function readPolicy(body: IncomingMessage, limit: number, format: Format): Promise<unknown> {
  const room = Number(body.headers['content-length'] ?? limit)
  if (room > limit) throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE()
  // It takes memory only as it is filled.
  const buffer = Buffer.allocUnsafeSlow(room)
  let length = 0
  try {
    for await (const chunk of body.iterator({ destroyOnReturn: false })) {
      chunk.copy(buffer, length)
      length += chunk.length
      if (length > room) break
    }
  } catch {
    throw new errorCodes.FST_ERR_CTP_INVALID_CONTENT_LENGTH()
  }
  if (length > room) throw new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE()
  if (length === 0) return undefined
  const bytes = buffer.subarray(0, length)
  const isInline = format === 'json' && length <= LARGEST_INLINE_JSON
  return isInline ? parseJson(decodeUtf8(bytes)) : parsePolicyText({ bytes, format })
}

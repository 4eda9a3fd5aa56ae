import type { FastifyInstance, FastifyRequest } from 'fastify'
import { decodeUtf8, parseJson } from '../../documents/json.js'
import { wrongContentType } from '../problems.js'
import { parsePolicyText } from './large-policy.js'
import type { Format } from './parse-worker.js'
import { quickJson } from './quick-json.js'

type Done = (error: Error | null, body?: unknown) => void

/** A larger policy is parsed on another thread. */
const LARGEST_INLINE_JSON = 256 * 1024
const YAML_TYPES = ['application/yaml', 'application/x-yaml', 'text/yaml']

/** Bodies are JSON, and a policy may also be YAML. An empty body is no body, whatever its declared type. */
export function parseBodies(app: FastifyInstance): void {
  app.removeAllContentTypeParsers()
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, parserOf('json'))
  app.addContentTypeParser(YAML_TYPES, { parseAs: 'buffer' }, parserOf('yaml'))
  app.addContentTypeParser('*', { parseAs: 'buffer' }, parserOf(undefined))
}

function parserOf(format: Format | undefined) {
  return (request: FastifyRequest, bytes: Buffer, done: Done): void => {
    const wanted = request.routeOptions.config.route?.body
    if (bytes.length === 0) done(null, undefined)
    else if (format === 'json' && bytes.length <= LARGEST_INLINE_JSON) readJson(bytes, done, wanted?.isTransient)
    else if (format && wanted?.policy) {
      parsePolicyText(bytes, format).then((body) => done(null, body), done)
    } else if (format === 'json') readJson(bytes, done)
    else done(wrongContentType(request))
  }
}

function readJson(bytes: Buffer, done: Done, isTransient = false): void {
  let body: unknown
  try {
    body = (isTransient ? quickJson(bytes) : undefined) ?? parseJson(decodeUtf8(bytes))
  } catch (error) {
    done(error as Error)
    return
  }
  done(null, body)
}

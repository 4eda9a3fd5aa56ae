import type { IncomingMessage, ServerResponse } from 'node:http'
import type { FastifyInstance } from 'fastify'
import type { Caller } from '../auth/caller.js'
import type { TokenVerifier } from '../auth/tokens.js'
import type { Instance } from '../instance.js'
import { decodeUtf8, parseJson } from '../json-text.js'
import type { Answer, Sender } from './from-memory.js'
import { mayUse } from './guard.js'
import { echoOf, requestIdOf } from './request-ids.js'
import { answerChecks, checkRoute } from './routes/check.js'

// Single checks run a sixth faster without Fastify's routing, hooks and reply. So a check request with nothing unusual
// about it goes straight to the route's handler. All other requests, and every error, are Fastify's to answer.

/** Beside a longer body the saving is slight, and joining its pieces one by one would cost. */
const LONGEST_BODY = 16 * 1024

/** While `isOpen` is false, every request goes through Fastify and its hooks. */
export function shortCutChecks(
  app: FastifyInstance,
  instance: Instance,
  tokens: TokenVerifier,
  isOpen: () => boolean,
): void {
  const errors = new WeakMap<IncomingMessage, Error>()
  app.addHook('preParsing', (request, _, body, done) => done(errors.get(request.raw) ?? null, body))
  function handOver(request: IncomingMessage, response: ServerResponse, error: unknown): void {
    errors.set(request, error as Error)
    app.routing(request, response)
  }

  function answer(request: IncomingMessage, response: ServerResponse, caller: Caller, bytes: Buffer): void {
    const reply = new PlainReply(request, response, handOver)
    const asked = { headers: request.headers, id: requestIdOf(request), span: undefined }
    try {
      const outcome = answerChecks({ instance, caller, request: asked, reply }, parseJson(decodeUtf8(bytes)))
      if (outcome instanceof Promise) outcome.catch((error) => handOver(request, response, error))
    } catch (error) {
      handOver(request, response, error)
    }
  }

  app.server.off('request', app.routing).on('request', (request, response) => {
    const length = lengthOfPlainCheck(request)
    const caller = length > 0 && isOpen() && tokens.recall(request.headers.authorization)
    if (!caller || !mayUse(caller, checkRoute)) return app.routing(request, response)
    let bytes: Buffer | undefined
    request.on('data', (chunk: Buffer) => {
      bytes = bytes ? Buffer.concat([bytes, chunk]) : chunk
      if (bytes.length === length) answer(request, response, caller, bytes)
    })
  })
}

/** Zero for any other request. */
function lengthOfPlainCheck(request: IncomingMessage): number {
  if (request.url !== checkRoute.url || request.method !== checkRoute.method) return 0
  const { headers } = request
  const length = Number(headers['content-length'])
  return headers['content-type'] === 'application/json' && length <= LONGEST_BODY ? length : 0
}

type HandOver = (request: IncomingMessage, response: ServerResponse, error: unknown) => void

class PlainReply implements Sender {
  readonly raw: ServerResponse
  readonly #request: IncomingMessage
  readonly #handOver: HandOver
  #contentType = ''

  constructor(request: IncomingMessage, response: ServerResponse, handOver: HandOver) {
    this.#request = request
    this.raw = response
    this.#handOver = handOver
  }

  type(contentType: string): this {
    this.#contentType = contentType
    return this
  }

  send(answer: Answer | Error | undefined): void {
    if (typeof answer !== 'string') {
      this.#handOver(this.#request, this.raw, answer)
      return
    }
    const headers = ['content-type', this.#contentType, 'content-length', String(Buffer.byteLength(answer))]
    const echo = echoOf(this.#request)
    if (echo) headers.push(...echo)
    this.raw.writeHead(200, headers).end(answer)
  }
}

import { resolveActor } from '../../engine/decisions/actor.js'
import { readBatch, runBatch } from '../../engine/decisions/batch.js'
import { viewRequestSchema } from '../../engine/decisions/request.js'
import { loadPolicy } from '../../engine/load.js'
import { summarizeChanges } from '../../engine/policy/change.js'
import { readDocument } from '../../engine/policy/document.js'
import { read } from '../../engine/policy/reading.js'
import { InputError } from '../../engine/problems.js'
import { finish, type Steps } from '../../engine/steps.js'
import { viewRulesOf } from '../../engine/views/build.js'
import { versionOf } from '../../engine/views/data.js'
import { readOperations } from '../../engine/writes/operation.js'
import { planDocument } from '../../engine/writes/plan-document.js'
import { planOperations } from '../../engine/writes/plan-operations.js'
import type { Plan } from '../../engine/writes/planner.js'
import type { PolicyDocument } from './client/admin-types.js'
import { type Client, clientOver } from './client/client.js'
import type { ClientOptions } from './client/options.js'
import type { HttpRequest } from './client/transport.js'
import type { AnyPolicy } from './types.js'

const STATUS_OF = { invalid_request: 400, invalid_policy: 400, not_found: 404, in_use: 409, too_large: 413 }

/**
 * A client for tests, with the real engine in this process and no server. It checks, gives views and takes writes; the
 * admin client's reads need a service. Throws if the document is not valid.
 */
export function createTestClient<P extends AnyPolicy = AnyPolicy>(
  document: PolicyDocument,
  options: Pick<ClientOptions, 'onDecision'> = {},
): Client<P> {
  const index = loadPolicy(JSON.parse(JSON.stringify(document)))
  let revision = 1

  function commit(planning: Steps<Plan>, query: URLSearchParams): object {
    const { changes } = finish(planning)
    const summary = finish(summarizeChanges(changes))
    const changed = changes.length > 0
    if (query.get('dryRun') === 'true') return { revision, changed, summary, changes }
    finish(index.apply(changes))
    return { revision: changed ? ++revision : revision, changed, summary }
  }

  function answer({ method, base, path, body, headers }: HttpRequest): object {
    const { pathname, searchParams: query } = new URL(base + path)
    const now = Date.now()
    const isPlain = body !== undefined && headers['content-type'] === 'application/json' && !headers['if-match']
    switch (isPlain && `${method} ${pathname}`) {
      case 'POST /v1/check':
        return { revision, results: runBatch(index, readBatch(JSON.parse(body as string)), now) }
      case 'POST /v1/view': {
        const { subject, tenant } = read(viewRequestSchema, JSON.parse(body as string), 'invalid_request')
        const rules = viewRulesOf(resolveActor(index, subject, tenant), now)
        return { version: versionOf(rules), revision, issuedAt: now, rules }
      }
      case 'POST /v1/changes':
        return commit(
          planOperations(index, finish(readOperations(JSON.parse(body as string).changes, ['changes'])), ['changes']),
          query,
        )
      case 'PUT /v1/policy': {
        const how = { prune: query.get('prune') === 'true', force: query.get('force') === 'true' }
        return commit(planDocument(index, finish(readDocument(JSON.parse(body as string))), how), query)
      }
      default:
        throw new InputError('invalid_request', [
          { path: [], message: 'Admin reads, YAML and ifMatch need a real service' },
        ])
    }
  }

  async function send(request: HttpRequest) {
    try {
      return { status: 200, text: JSON.stringify(answer(request)) }
    } catch (error) {
      if (!(error instanceof InputError)) throw error
      return { status: STATUS_OF[error.code], text: JSON.stringify({ code: error.code, detail: error.message }) }
    }
  }

  const transport = {
    send,
    open: () => Promise.reject(new Error('A test client has no stream')),
    close: async () => undefined,
  }
  return clientOver({ ...options, url: 'http://gatepost.invalid', token: 'none' }, transport)
}

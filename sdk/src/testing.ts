import { resolveActor } from '../../engine/decisions/actor.js'
import { readBatch, runBatch } from '../../engine/decisions/batch.js'
import { viewRequestSchema } from '../../engine/decisions/request.js'
import { assignableRoles, planRequest } from '../../engine/delegation/judge.js'
import { loadPolicy } from '../../engine/load.js'
import { summarizeChanges } from '../../engine/policy/change.js'
import { readDocument } from '../../engine/policy/document.js'
import { unlessEmpty } from '../../engine/policy/model.js'
import { read } from '../../engine/policy/reading.js'
import { INPUT_STATUS, InputError } from '../../engine/problems.js'
import { finish, type Steps } from '../../engine/steps.js'
import { viewRulesOf } from '../../engine/views/build.js'
import { versionOf } from '../../engine/views/data.js'
import { delegatorSchema, readOperations } from '../../engine/writes/operation.js'
import { planDocument } from '../../engine/writes/plan-document.js'
import type { Plan } from '../../engine/writes/planner.js'
import { DEFAULT_QUOTAS } from '../../engine/writes/quotas.js'
import type { PolicyDocument } from './client/admin-types.js'
import { type Client, clientOver } from './client/client.js'
import type { ClientOptions } from './client/options.js'
import type { HttpRequest } from './client/transport.js'
import type { AnyPolicy } from './types.js'

/**
 * A client for tests, with the real engine in this process and no server. It checks, gives views and takes writes; but
 * for `roles.assignable`, the admin client's reads need a service. Throws if the document is not valid.
 */
export function createTestClient<P extends AnyPolicy = AnyPolicy>(
  document: PolicyDocument,
  options: Pick<ClientOptions, 'onDecision'> = {},
): Client<P> {
  const index = loadPolicy(JSON.parse(JSON.stringify(document)))
  let revision = 1

  function commit(planning: Steps<Plan>, query: URLSearchParams): object {
    const { changes, tenants } = finish(planning)
    const summary = finish(summarizeChanges(changes))
    const report = { summary, tenants: unlessEmpty(tenants) }
    const changed = changes.length > 0
    if (query.get('dryRun') === 'true') return { revision, changed, ...report, changes }
    finish(index.apply(changes))
    return { revision: changed ? ++revision : revision, changed, ...report }
  }

  function assignable(query: URLSearchParams, now: number): object {
    const { sent = '', tenant, resource, properties = '{}', expiresAt } = Object.fromEntries(query)
    const subject = read(delegatorSchema, JSON.parse(sent), 'invalid_request', ['subject'])
    const [, type, id] = /^([^:]*):(.*)$/s.exec(resource ?? '') ?? []
    const row = type && id ? { type, id } : undefined
    const offer = { tenant, resource: row, properties: JSON.parse(properties), expiresAt }
    return { revision, items: finish(assignableRoles(index, offer, { subject, now })), nextCursor: null }
  }

  function answer({ method, base, path, body, headers }: HttpRequest): object {
    const { pathname, searchParams: query } = new URL(base + path)
    const now = Date.now()
    const isPlain = body !== undefined && headers['content-type'] === 'application/json' && !headers['if-match']
    if (`${method} ${pathname}` === 'GET /v1/assignable-roles') return assignable(query, now)
    switch (isPlain && `${method} ${pathname}`) {
      case 'POST /v1/check':
        return { revision, results: runBatch(index, readBatch(JSON.parse(body as string)), now) }
      case 'POST /v1/view': {
        const { subject, tenant } = read(viewRequestSchema, JSON.parse(body as string), 'invalid_request')
        const rules = viewRulesOf(resolveActor(index, subject, tenant), now)
        return { version: versionOf(rules), revision, issuedAt: now, rules }
      }
      case 'POST /v1/changes': {
        const sent = JSON.parse(body as string)
        const subject = read(delegatorSchema.optional(), sent.as, 'invalid_request', ['as'])
        const terms = { listAt: ['changes'], as: subject && { subject, now }, quotas: subject && DEFAULT_QUOTAS }
        return commit(
          planRequest(index, finish(readOperations(sent.changes, terms.listAt, terms.quotas)), terms),
          query,
        )
      }
      case 'PUT /v1/policy': {
        const prune = query.get('prune') === 'rules' ? ('rules' as const) : query.get('prune') === 'true'
        const how = { prune, force: query.get('force') === 'true' }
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
      const { code, message: detail, permission } = error
      return { status: INPUT_STATUS[code], text: JSON.stringify({ code, detail, permission }) }
    }
  }

  const transport = {
    send: (request: HttpRequest) => ({ reply: send(request), stop: () => undefined }),
    open: () => Promise.reject(new Error('A test client has no stream')),
    close: async () => undefined,
  }
  return clientOver({ ...options, url: 'http://gatepost.invalid', token: 'none' }, transport)
}

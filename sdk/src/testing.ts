import { resolveActor } from '../../engine/decisions/actor.js'
import { readBatch, runBatch } from '../../engine/decisions/batch.js'
import { viewRequestSchema } from '../../engine/decisions/request.js'
import type { SentSubject } from '../../engine/decisions/sent-subject.js'
import { planRequest } from '../../engine/delegation/judge.js'
import { parseYaml } from '../../engine/documents/yaml.js'
import { loadPolicy } from '../../engine/load.js'
import { summarizeChanges } from '../../engine/policy/change.js'
import { readDocument } from '../../engine/policy/document.js'
import { DEFAULT_SUBJECT_TYPE, unlessEmpty } from '../../engine/policy/model.js'
import { read, refuseInput } from '../../engine/policy/reading.js'
import { INPUT_STATUS, InputError } from '../../engine/problems.js'
import { impactOf } from '../../engine/review/impact.js'
import { countRemovals } from '../../engine/review/removals.js'
import { finish, type Steps } from '../../engine/steps.js'
import { viewRulesOf } from '../../engine/views/build.js'
import { versionOf } from '../../engine/views/data.js'
import { delegatorSchema, readOperations } from '../../engine/writes/operation.js'
import { planDocument } from '../../engine/writes/plan-document.js'
import type { Plan } from '../../engine/writes/planner.js'
import { DEFAULT_QUOTAS } from '../../engine/writes/quotas.js'
import type { AuditEntry, PolicyDocument } from './client/admin-types.js'
import { type Client, clientOver } from './client/client.js'
import type { ClientOptions } from './client/options.js'
import type { HttpRequest } from './client/transport.js'
import { documentFrom } from './testing/policy-source.js'
import { answerRead } from './testing/reads.js'
import type { AnyPolicy } from './types.js'

/**
 * A client for tests, with the real engine in this process and no server. It takes a policy document, its text in YAML
 * or JSON, or the path or file URL of a file or a folder. Throws if the policy is not valid.
 */
export function createTestClient<P extends AnyPolicy = AnyPolicy>(
  policy: PolicyDocument | string | URL,
  options: Pick<ClientOptions, 'onDecision'> = {},
): Client<P> {
  const index = loadPolicy(documentFrom(policy))
  const audit: AuditEntry[] = []
  let revision = 1

  function commit(planning: Steps<Plan>, query: URLSearchParams, as?: SentSubject): object {
    const { changes, tenants } = finish(planning)
    const summary = finish(summarizeChanges(changes))
    const report = { summary, tenants: unlessEmpty(tenants) }
    const changed = changes.length > 0
    if (query.get('dryRun') === 'true') {
      const [removals, impact] = [finish(countRemovals(changes)), finish(impactOf(index, changes, Date.now()))]
      return { revision, changed, ...report, dryRun: true, changes, removals, impact }
    }
    finish(index.apply(changes))
    if (changed) revision++
    const author = { actor: 'test', as: as && { type: as.type ?? DEFAULT_SUBJECT_TYPE, id: as.id } }
    const at = new Date().toISOString()
    for (const [position, change] of changes.entries()) audit.push({ revision, position, at, ...author, ...change })
    return { revision, changed, ...report }
  }

  function answer({ method, base, path, body, headers }: HttpRequest): object {
    const { pathname, searchParams: query } = new URL(base + path)
    const now = Date.now()
    if (method === 'GET')
      return answerRead(
        { index, revision, audit },
        pathname.split('/').slice(2).map(decodeURIComponent),
        Object.fromEntries(query),
      )
    switch (`${method} ${pathname}`) {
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
          subject,
        )
      }
      case 'PUT /v1/policy': {
        const prune = query.get('prune') === 'rules' ? ('rules' as const) : query.get('prune') === 'true'
        const how = { prune, force: query.get('force') === 'true' }
        const document =
          headers['content-type'] === 'application/json' ? JSON.parse(body as string) : parseYaml(body as string)
        return commit(planDocument(index, finish(readDocument(document)), how), query)
      }
      default:
        return refuseInput('not_found', [], 'A test client has no such route.')
    }
  }

  async function send(request: HttpRequest) {
    const wanted = request.headers['if-match']
    if (wanted !== undefined && wanted !== `"${revision}"`) {
      const detail = `If-Match: the policy has changed, and is now at revision ${revision}.`
      return { status: 412, text: JSON.stringify({ code: 'revision_mismatch', detail, revision }) }
    }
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

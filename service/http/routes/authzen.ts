import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'
import * as z from 'zod'
import type { Batch } from '../../../engine/decisions/batch.js'
import { limits } from '../../../engine/limits.js'
import { read } from '../../../engine/policy/reading.js'
import type { Steps } from '../../../engine/steps.js'
import * as messages from '../authzen/messages.js'
import { type Sought, search } from '../authzen/search.js'
import { confine, decideChecks, tenantOfBatch } from '../decide.js'
import { answerFromMemory } from '../from-memory.js'
import { type Call, JSON_TYPE, type Route, route } from '../route.js'

const tag = 'AuthZEN'
const shared = { method: 'POST', tag, access: ['check'], tenantIn: 'body', query: z.object({}) } as const
const bodyOf = (schema: z.ZodType) => ({ schema, bytes: limits.checkRequestBytes, wrongTypeIs400: true })
const evaluationsOutline = messages.evaluationsSchemaOf(z.unknown())

const example = {
  subject: { type: 'user', id: 'alice' },
  action: { name: 'update' },
  resource: { type: 'post', id: '1' },
  context: { tenant: 'acme' },
}

function evaluateOne(call: Call<unknown, unknown>) {
  const batch = { checks: [messages.checkOf(read(messages.evaluationSchema, call.request.body, 'invalid_request'))] }
  confine(call.caller, batch)
  return answerFromMemory(call, { tenant: tenantOfBatch(batch) }, (now) => answerOf(call, batch, now, 'one'))
}

function* answerOf(call: Call<unknown, unknown>, batch: Batch, now: number, form: 'one' | 'many'): Steps<string> {
  const evaluations = (yield* decideChecks(call, batch, now)).map(messages.decisionOf)
  return JSON.stringify(form === 'one' ? evaluations[0] : { evaluations })
}

/** The sought part's own id or name is ignored, so a stand-in takes its place until the search fills it in. */
const SEARCHES = {
  subject: { schema: messages.subjectSearchSchema, open: { id: 'x' }, example: { subject: { type: 'user' } } },
  resource: { schema: messages.resourceSearchSchema, open: { id: 'x' }, example: { resource: { type: 'post' } } },
  action: { schema: messages.actionSearchSchema, open: { name: 'x' }, example: { action: undefined } },
}

function searchRoute(sought: Sought, summary: string): Route {
  const { schema, open } = SEARCHES[sought]
  return route({
    ...shared,
    url: `/access/v1/search/${sought}`,
    name: `authzenSearch${sought[0]?.toUpperCase()}${sought.slice(1)}s`,
    summary,
    description: 'With no `page.limit`, all results come at once.',
    body: bodyOf(schema),
    example: { body: { ...example, ...SEARCHES[sought].example } },
    response: z.object({
      page: z.object({ next_token: z.string(), count: z.int() }),
      results: z.array(
        sought === 'action' ? z.object({ name: z.string() }) : z.object({ type: z.string(), id: z.string() }),
      ),
    }),
    async handle(call) {
      const given = read<Partial<Record<Sought, { type?: string; name?: string }>>>(
        schema,
        call.request.body,
        'invalid_request',
      )
      const request = { ...given, [sought]: { ...given[sought], ...open } } as messages.Evaluation
      const { names, nextToken } = await search(call, sought, request)
      const type = given[sought]?.type
      const toResult = (name: string) => (sought === 'action' ? { name } : { type, id: name })
      return call.reply
        .type(JSON_TYPE)
        .send(Readable.from(inPieces({ next_token: nextToken, count: names.length }, names, toResult)))
    },
  })
}

/** A million results are written a little at a time. */
async function* inPieces(
  page: object,
  names: readonly string[],
  toResult: (name: string) => object,
): AsyncGenerator<string> {
  yield `{"page":${JSON.stringify(page)},"results":[`
  for (let at = 0; at < names.length; at += 2000) {
    if (at > 0) await nextTurn()
    yield (at > 0 ? ',' : '') + JSON.stringify(names.slice(at, at + 2000).map(toResult)).slice(1, -1)
  }
  yield ']}'
}

const ENDPOINTS = {
  policy_decision_point: '',
  access_evaluation_endpoint: '/access/v1/evaluation',
  access_evaluations_endpoint: '/access/v1/evaluations',
  search_subject_endpoint: '/access/v1/search/subject',
  search_resource_endpoint: '/access/v1/search/resource',
  search_action_endpoint: '/access/v1/search/action',
}

const discovery = route({
  method: 'GET',
  url: '/.well-known/authzen-configuration',
  name: 'authzenConfiguration',
  tag,
  summary: 'Discover the AuthZEN endpoints',
  access: 'public',
  response: z.record(z.string(), z.string()),
  handle({ instance, request }) {
    const base = instance.settings.GATEPOST_PUBLIC_URL ?? `${request.protocol}://${request.host}`
    return Object.fromEntries(Object.entries(ENDPOINTS).map(([name, path]) => [name, base + path]))
  },
})

export const authzenRoutes: Route[] = [
  route({
    ...shared,
    url: ENDPOINTS.access_evaluation_endpoint,
    name: 'authzenEvaluation',
    summary: 'Evaluate one request',
    body: bodyOf(messages.evaluationSchema),
    example: { body: example },
    response: messages.decisionSchema,
    handle: evaluateOne,
  }),
  route({
    ...shared,
    url: ENDPOINTS.access_evaluations_endpoint,
    name: 'authzenEvaluations',
    summary: 'Evaluate many requests',
    body: bodyOf(messages.documentedEvaluations),
    example: { body: { ...example, evaluations: [{}, { resource: { type: 'post', id: '2' } }] } },
    response: z.union([z.object({ evaluations: z.array(messages.decisionSchema) }), messages.decisionSchema]),
    handle(call) {
      const { evaluations, options, ...defaults } = read(evaluationsOutline, call.request.body, 'invalid_request')
      if (!evaluations?.length) return evaluateOne(call)
      const batch = { checks: evaluations.map((item) => messages.checkOfItem(item, defaults)) }
      confine(call.caller, batch)
      const semantic = options?.evaluations_semantic ?? 'execute_all'
      const stopsAt = semantic === 'execute_all' ? undefined : semantic === 'permit_on_first_permit'
      return answerFromMemory(call, { tenant: tenantOfBatch(batch) }, (now) =>
        answerOf(call, { ...batch, stopsAt }, now, 'many'),
      )
    },
  }),
  searchRoute('subject', 'Find the stored subjects that may do something'),
  searchRoute('resource', 'Find the stored records that a subject may do something to'),
  searchRoute('action', 'Find what a subject may do to a resource'),
  discovery,
]

/** The standard has a client look for a service at `/authz` under `/.well-known/authzen-configuration/authz`. */
export function discoveryUnderPrefix(publicUrl: string | undefined): Route | undefined {
  const prefix = publicUrl && new URL(publicUrl).pathname
  // The router would take a colon or a star for a parameter.
  return prefix && /^(\/[\w.~-]+)+$/.test(prefix) ? { ...discovery, url: discovery.url + prefix } : undefined
}

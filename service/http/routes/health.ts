import * as z from 'zod'
import { SCOPES } from '../../auth/caller.js'
import { ApiError } from '../../errors.js'
import { assertCurrent } from '../../sync/freshness.js'
import { instanceSchema } from '../responses.js'
import { type Route, route } from '../route.js'

const tag = 'Operating'
const METRICS_TYPE = 'text/plain; version=0.0.4; charset=utf-8'

export const healthRoutes: Route[] = [
  route({
    method: 'GET',
    url: '/v1/caller',
    name: 'getCaller',
    tag,
    summary: 'See how the service reads this token',
    access: SCOPES,
    tenantIn: 'nowhere',
    response: z.object({ actor: z.string(), scopes: z.array(z.string()), tenant: z.string().optional() }),
    handle: ({ caller: { actor, scopes, tenant } }) => ({
      actor,
      scopes: SCOPES.filter((scope) => scopes.has(scope)),
      tenant,
    }),
  }),
  route({
    method: 'GET',
    url: '/v1/instances',
    name: 'listInstances',
    tag,
    summary: 'List the instances, with their revisions and lag',
    access: ['admin:read'],
    response: z.object({ revision: z.int(), items: z.array(instanceSchema) }),
    async handle({ instance }) {
      const items = await instance.membership.instances()
      return { revision: instance.replica.position.revision + instance.membership.lag(), items }
    },
  }),
  route({
    method: 'GET',
    url: '/metrics',
    name: 'getMetrics',
    tag,
    summary: 'Read the Prometheus metrics',
    access: ['metrics'],
    response: z.string(),
    produces: 'text/plain',
    handle: async ({ instance, reply }) => reply.type(METRICS_TYPE).send(await instance.scrape()),
  }),
  route({
    method: 'GET',
    url: '/healthz',
    name: 'getHealth',
    tag,
    summary: 'See that the process is alive',
    access: 'public',
    response: z.object({ status: z.literal('ok') }),
    handle: () => ({ status: 'ok' as const }),
  }),
  route({
    method: 'GET',
    url: '/readyz',
    name: 'getReadiness',
    tag,
    summary: 'See that the instance is current and takes requests',
    access: 'public',
    response: z.object({ status: z.literal('ok'), revision: z.int() }),
    handle({ instance }) {
      if (instance.lifecycle.stopping.aborted) throw new ApiError('shutting_down', 'This instance is shutting down.')
      assertCurrent(instance.membership, Date.now())
      return { status: 'ok' as const, revision: instance.replica.position.revision }
    },
  }),
]

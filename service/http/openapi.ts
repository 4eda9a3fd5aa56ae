import swagger from '@fastify/swagger'
import swaggerUi from '@fastify/swagger-ui'
import type { FastifyInstance } from 'fastify'
import * as z from 'zod'
import { VERSION } from '../version.js'
import { JSON_SCHEMA_OPTIONS, type NamedSchemas, namedSchemasOf } from './named-schemas.js'
import { PROBLEM_TYPE, problemSchema } from './problems.js'
import type { Route } from './route.js'

type JsonSchema = z.core.JSONSchema.JSONSchema

const PUBLIC = { guard: { access: 'public' } } as const

/** Serves /openapi.json and Swagger UI. The document is built from the routes' own schemas. */
export async function serveDocs(
  app: FastifyInstance,
  routes: readonly Route[],
  publicUrl: string | undefined,
): Promise<void> {
  // Not before they are asked for, since that would slow every start.
  let described: ReturnType<typeof describe> | undefined
  const whole = () => {
    described ??= describe(routes)
    return described
  }
  const document = {
    openapi: '3.1.0',
    info: {
      title: 'Gatepost',
      version: VERSION,
      description:
        'Choose Authorize and paste a token from `gatepost token`. The examples work against `policies/blog.yaml`.',
    },
    // Relative to the document, so that it also holds behind a proxy that adds a prefix.
    servers: [{ url: publicUrl ?? '.' }],
    get paths() {
      return whole().paths
    },
    get components() {
      return whole().components
    },
  }
  await app.register(swagger, { mode: 'static', specification: { document: document as never } })
  app.get('/openapi.json', { config: PUBLIC }, () => app.swagger())
  await app.register(async (docs) => {
    docs.addHook('onRoute', (options) => {
      options.config = { ...options.config, ...PUBLIC }
    })
    await docs.register(swaggerUi, {
      routePrefix: '/docs',
      indexPrefix: '.',
      theme: { title: 'Gatepost API' },
      // Its copy of the document is one folder down.
      transformSpecification: (copy) => ({ ...copy, servers: [{ url: publicUrl ?? '..' }] }),
      transformSpecificationClone: false,
    })
  })
}

function describe(routes: readonly Route[]): { paths: object; components: object } {
  const named = namedSchemasOf(routes)
  const paths: Record<string, Record<string, object>> = {}
  for (const route of routes) {
    const path = route.url.replace(/:(\w+)/g, '{$1}')
    paths[path] = { ...paths[path], [route.method.toLowerCase()]: operationOf(route, named) }
  }
  const securitySchemes = { token: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' } }
  return { paths, components: { securitySchemes, schemas: named.schemas } }
}

function operationOf(route: Route, { refTo }: NamedSchemas): object {
  const { access, body, example } = route
  const scopes =
    access === 'public' ? 'Needs no token.' : `Scope: ${access.map((scope) => `\`${scope}\``).join(' or ')}.`
  const answer = { content: { [route.produces ?? 'application/json']: { schema: refTo(route.response) } } }
  const problem = { content: { [PROBLEM_TYPE]: { schema: refTo(problemSchema) } } }
  const sent = body && { schema: refTo(body.schema), example: example?.body }
  return {
    operationId: route.name,
    tags: [route.tag],
    summary: route.summary,
    description: [route.description, scopes].filter(Boolean).join('\n\n'),
    security: access === 'public' ? [] : [{ token: [] }],
    parameters: [
      ...parametersOf('path', route.params, example?.params),
      ...parametersOf('query', route.query, example?.query),
      ...parametersOf('header', route.headers),
    ],
    requestBody: body && {
      required: !body.optional,
      content: { 'application/json': sent, ...(body.policy && { 'application/yaml': { schema: sent?.schema } }) },
    },
    responses: {
      200: { description: 'Done.', ...answer },
      ...(route.isWrite && { 202: { description: 'Written, but `wait=all` ran out of time.', ...answer } }),
      default: { description: 'Refused.', ...problem },
    },
  }
}

function parametersOf(place: string, schema: z.ZodType | undefined, examples: object = {}): object[] {
  const { properties = {}, required = [] } = schema ? z.toJSONSchema(schema, JSON_SCHEMA_OPTIONS) : {}
  return Object.entries(properties).map(([name, property]) => {
    // In a URL an id is always text. What is parsed from text says in `parameter` what it stands for.
    const { description, anyOf, parameter, ...rest } = property as JsonSchema
    const example = (examples as Record<string, unknown>)[name]
    const schema = parameter ?? anyOf?.[0] ?? rest
    return { name, in: place, required: required.includes(name), description, schema, example }
  })
}

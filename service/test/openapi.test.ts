import { Validator } from '@seriousme/openapi-schema-validator'
import { expect, test } from 'vitest'
import { routes } from '../http/routes/index.js'
import { apiOf } from './support/api.js'
import { pathOf } from './support/examples.js'
import { EXAMPLE, suiteService } from './support/service.js'

const api = suiteService()

test('the document is valid OpenAPI, and describes bodies from their schemas', async () => {
  const document = await apiOf(api.url, null).get('/openapi.json')
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true })
  const { schema } = document.paths['/v1/check'].post.requestBody.content['application/json']
  expect(schema).toMatchObject({
    required: ['checks'],
    properties: { checks: { maxItems: 1000 }, context: { type: 'object' } },
  })
})

test('every example succeeds against the example policy, with an answer of the documented shape', async () => {
  await api.put('/v1/policy', EXAMPLE)
  for (const route of routes.filter(({ produces }) => !produces)) {
    const answer = await api.ok(route.method, pathOf(route), route.example?.body)
    // Parsing drops what the schema does not describe. A policy's schema also rewrites, so only its verdict counts.
    const described = route.response.parse(answer)
    if (route.name !== 'exportPolicy') expect(described, route.name).toEqual(answer)
  }
})

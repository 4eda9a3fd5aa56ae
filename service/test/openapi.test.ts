import { execFile } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Validator } from '@seriousme/openapi-schema-validator'
import { expect, onTestFinished, test } from 'vitest'
import { routes } from '../http/routes/index.js'
import { apiOf, tokenOf } from './support/api.js'
import { pathOf } from './support/examples.js'
import { EXAMPLE, suiteService } from './support/service.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const api = suiteService()

test('the document is valid OpenAPI, and describes bodies from their schemas', async () => {
  const document = await apiOf(api.url, null).get('/openapi.json')
  expect(await new Validator().validate(structuredClone(document))).toEqual({ valid: true })
  const { schema } = document.paths['/v1/check'].post.requestBody.content['application/json']
  expect(schema).toEqual({ $ref: '#/components/schemas/CheckRequest' })
  expect(document.components.schemas.CheckRequest).toMatchObject({
    required: ['checks'],
    properties: {
      checks: { maxItems: 1000, items: { $ref: '#/components/schemas/Check' } },
      context: { type: 'object' },
    },
  })
  const types = document.paths['/v1/subjects'].get.parameters.map(({ name, schema: { type } }) => [name, type])
  expect(Object.fromEntries(types)).toMatchObject({ limit: 'integer', direct: 'boolean', tenant: 'string' })
})

test('a client that is generated from the document compiles, and makes a check', async () => {
  await api.put('/v1/policy', EXAMPLE)
  const folder = mkdtempSync(join(ROOT, 'sdk/scratch-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const run = async (program, ...args) =>
    (
      await promisify(execFile)(join(ROOT, 'node_modules/.bin', program), args, { cwd: folder }).catch((error) =>
        Promise.reject(new Error(error.stdout + error.stderr)),
      )
    ).stdout
  writeFileSync(join(folder, 'openapi.json'), JSON.stringify(await api.get('/openapi.json')))
  await run('oazapfts', 'openapi.json', 'client.ts', '--optimistic')
  writeFileSync(
    join(folder, 'use.ts'),
    `import { type CheckResult, check, defaults, listSubjects } from './client.js'
    Object.assign(defaults, { baseUrl: '${api.url}', headers: { authorization: 'Bearer ${tokenOf()}' } })
    const answer = await check({ subject: { id: 'alice' }, tenant: 'acme', checks: [{ permission: 'post:create' }] })
    const results: CheckResult[] = answer.results
    console.log(JSON.stringify([results, (await listSubjects({ limit: 1, direct: true })).items.length]))
    // @ts-expect-error
    export const wrong = () => listSubjects({ limit: 'one' })`,
  )
  await run('tsc', '--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'use.ts')
  expect(JSON.parse(await run('tsx', 'use.ts'))).toEqual([[{ allowed: true, reason: 'granted' }], 1])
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

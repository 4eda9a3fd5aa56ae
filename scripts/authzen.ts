// Replays the OpenID AuthZEN interop cases against the policies in policies/, in a service of its own.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { spawnService } from '../service/test/support/process.js'

interface Evaluation {
  subject?: object
  action?: { name: string }
  resource?: { type: string }
  evaluations?: Evaluation[]
}

interface Case<Expected> {
  request: Evaluation
  expected: Expected
}

const [folder = ''] = process.argv.slice(2)
if (!folder) {
  console.error('Usage: npm run authzen -- <the folder that holds todo-decisions.json and search-*.json>')
  process.exit(2)
}
const data = (name: string) => JSON.parse(readFileSync(join(folder, `${name}.json`), 'utf8'))
const store = mkdtempSync(join(tmpdir(), 'gatepost-authzen-'))
const service = await spawnService({ GATEPOST_DATA_DIR: store })

function load(policy: string): Promise<unknown> {
  const text = readFileSync(new URL(`../policies/${policy}.yaml`, import.meta.url))
  return service.ok('PUT', '/v1/policy?prune=true&force=true', text, { 'content-type': 'application/yaml' })
}

/** `ask` gives what the service said and what it should have said. */
async function replay<Expected>(
  title: string,
  cases: Case<Expected>[],
  ask: (one: Case<Expected>) => Promise<[unknown, unknown]>,
) {
  let failed = 0
  for (const one of cases) {
    const [got, wanted] = await ask(one)
    if (isDeepStrictEqual(got, wanted)) continue
    failed++
    console.error(`Expected ${JSON.stringify(wanted)} and got ${JSON.stringify(got)}: ${JSON.stringify(one.request)}`)
  }
  console.log(`${title}: ${cases.length - failed} of ${cases.length} cases pass`)
  if (failed > 0 || cases.length === 0) process.exitCode = 1
}

async function replayTodo(): Promise<void> {
  await load('authzen-todo')
  const { evaluation, evaluations } = data('todo-decisions')
  const cases: Case<boolean | { decision: boolean }[]>[] = [...evaluation, ...evaluations]
  await replay('Todo, through /v1/check', cases, async ({ request, expected }) => {
    const checks = (request.evaluations ?? [{}]).map((item) => {
      const { subject, action, resource } = { ...request, ...item }
      return { subject, permission: `${resource?.type}:${action?.name}`, resource }
    })
    const { results } = await service.ok('POST', '/v1/check', { checks })
    const wanted = Array.isArray(expected) ? expected.map(({ decision }) => decision) : [expected]
    // A refusal counts only if the policy made it, and not a malformed check.
    return [
      results.map(({ reason }: { reason: string }) => reason),
      wanted.map((allowed) => (allowed ? 'granted' : 'no_grant')),
    ]
  })
  await replay('Todo, through AuthZEN', cases, async ({ request, expected }) =>
    Array.isArray(expected)
      ? [await service.ok('POST', '/access/v1/evaluations', request), { evaluations: expected }]
      : [await service.ok('POST', '/access/v1/evaluation', request), { decision: expected }],
  )
}

async function replaySearch(): Promise<void> {
  await load('authzen-search')
  const entries = (name: string, type: string) =>
    data(name).map(({ id, ...properties }: { id: string }) => ({ type, id, properties }))
  await service.put('/v1/policy?prune=true', {
    subjects: entries('search-users', 'user'),
    records: entries('search-records', 'record'),
  })
  const sorted = (results: object[]) => results.map((result) => JSON.stringify(Object.entries(result).sort())).sort()
  for (const sought of ['subject', 'resource', 'action']) {
    await replay<{ results: object[] }>(
      `Search for ${sought}s`,
      data(`search-${sought}`).evaluation,
      async ({ request, expected }) => {
        const { results } = await service.ok('POST', `/access/v1/search/${sought}`, request)
        return [sorted(results), sorted(expected.results)]
      },
    )
  }
}

try {
  await replayTodo()
  await replaySearch()
} finally {
  await service.kill()
  rmSync(store, { recursive: true })
}

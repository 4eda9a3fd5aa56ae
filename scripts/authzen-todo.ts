// Replays the OpenID AuthZEN Todo cases through /v1/check, against policies/authzen-todo.yaml in a service of its own.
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

interface Case {
  request: Evaluation
  expected: boolean | { decision: boolean }[]
}

const [folder] = process.argv.slice(2)
if (!folder) {
  console.error('Usage: npm run authzen -- <the folder that holds todo-decisions.json>')
  process.exit(2)
}
const data = JSON.parse(readFileSync(join(folder, 'todo-decisions.json'), 'utf8'))
const cases: Case[] = [...data.evaluation, ...data.evaluations]

function checksOf(request: Evaluation): object[] {
  return (request.evaluations ?? [{}]).map((item) => {
    const { subject, action, resource } = { ...request, ...item }
    return { subject, permission: `${resource?.type}:${action?.name}`, resource }
  })
}

const store = mkdtempSync(join(tmpdir(), 'gatepost-authzen-'))
const service = await spawnService({ GATEPOST_DATA_DIR: store })
try {
  const policy = readFileSync(new URL('../policies/authzen-todo.yaml', import.meta.url))
  await service.ok('PUT', '/v1/policy', policy, { 'content-type': 'application/yaml' })
  let failed = 0
  for (const { request, expected } of cases) {
    const { results } = await service.ok('POST', '/v1/check', { checks: checksOf(request) })
    const wanted = Array.isArray(expected) ? expected.map(({ decision }) => decision) : [expected]
    const reasons = results.map(({ reason }: { reason: string }) => reason)
    // A refusal counts only if the policy made it, and not a malformed check.
    if (
      isDeepStrictEqual(
        reasons,
        wanted.map((allowed) => (allowed ? 'granted' : 'no_grant')),
      )
    )
      continue
    failed++
    console.error(`Expected ${wanted} and got ${reasons}: ${JSON.stringify(request)}`)
  }
  console.log(`${cases.length - failed} passed, ${failed} failed`)
  process.exitCode = failed > 0 || cases.length === 0 ? 1 : 0
} finally {
  await service.kill()
  rmSync(store, { recursive: true })
}

import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { createTRPCClient, httpLink } from '@trpc/client'
import { afterAll, beforeAll, expect, test, vi } from 'vitest'
import { gatepost } from '../../service/test/support/process.js'

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
let tracker
let url
let service

beforeAll(async () => {
  tracker = spawn(process.execPath, ['--import', 'tsx', 'sdk/examples/tracker/start.ts'], {
    cwd: ROOT,
    env: { PORT: '0' },
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  let output = ''
  tracker.stdout.on('data', (chunk) => {
    output += chunk
  })
  await vi.waitFor(() => expect(tracker.exitCode ?? output).toMatch(/The tracker is at/), 100_000)
  url = /The tracker is at (\S+)\. /.exec(output)[1]
  service = Object.fromEntries([...output.matchAll(/(GATEPOST_\w+)=(\S+)/g)].map(([, name, value]) => [name, value]))
})
afterAll(() => tracker.kill() && once(tracker, 'exit'))

const as = (user, tenant = 'acme') =>
  createTRPCClient({ links: [httpLink({ url, headers: { ...(user && { 'x-user': user }), 'x-tenant': tenant } })] })
const statusOf = (call) =>
  call.then(
    () => 200,
    (error) => error.data.httpStatus,
  )
const titles = async (list) => (await list.query()).map(({ title }) => title)

test('its policy tests pass', async () => {
  expect(await gatepost(['test', 'sdk/examples/tracker'], {}, ROOT)).toMatchObject({ status: 0 })
})

test('lists hold what each user may read, and no budget that they may not', async () => {
  const lists = [as('olga'), as('dana'), as('gus', 'globex')].map(({ issues }) => issues.list.query())
  expect((await Promise.all(lists)).map((list) => list.map(({ id, budget }) => [id, budget]))).toEqual([
    [
      ['logo', 5000],
      ['merger', 5000],
    ],
    [['logo', undefined]],
    [['rover', 5000]],
  ])
  expect([await titles(as('dana').projects.list), await titles(as('dana').pages.list)]).toEqual([
    ['Apollo'],
    ['Handbook', 'Holidays'],
  ])
  expect(
    await Promise.all([as(), as('gus'), as('olga', '')].map(({ issues }) => statusOf(issues.list.query()))),
  ).toEqual([401, 403, 403])
})

test("nothing reaches another customer's rows, through either tenant", async () => {
  for (const gus of [as('gus'), as('gus', 'globex')]) {
    const calls = [
      gus.issues.update.mutate({ id: 'logo', patch: { title: 'Mine' } }),
      gus.issues.create.mutate({ projectId: 'apollo', title: 'Mine' }),
      gus.pages.create.mutate({ title: 'Mine', within: { type: 'page', id: 'handbook' } }),
      gus.share.project.add.mutate({ id: 'apollo', with: { user: 'gus' }, role: 'editor' }),
      gus.share.page.get.query({ id: 'handbook' }),
    ]
    expect(await Promise.all(calls.map(statusOf))).toEqual(calls.map(() => 403))
  }
})

test("the guide's commands do what it says", async () => {
  const guide = readFileSync(`${ROOT}/docs/tracker.md`, 'utf8')
  const [, command, said] = /^npx gatepost (check .*)\n((?:#.*\n)+)/m.exec(guide)
  expect((await gatepost(command.split(' '), service)).stdout).toContain(said.replace(/^# /gm, ''))
  for (const line of guide.match(/^curl .*/gm)) {
    const request = line.replace('curl', "curl -s -w '\\n%{http_code}'").replace('localhost:3000', url)
    const { stdout } = await promisify(execFile)('sh', ['-c', request])
    expect(stdout.split('\n').at(-1), line).toBe(line.endsWith('# 403') ? '403' : '200')
  }
  expect(await titles(as('dana').pages.list)).toEqual(['Bonuses', 'Handbook', 'Holidays', 'Salaries'])
})

test('an update is checked field by field', async () => {
  const { id } = await as('rita').issues.create.mutate({ projectId: 'apollo', title: 'Typo' })
  const update = (user, patch) => statusOf(as(user).issues.update.mutate({ id, patch }))
  expect([
    await update('rita', { budget: 1 }),
    await update('dana', { budget: 1 }),
    await update('olga', { budget: 1 }),
  ]).toEqual([403, 403, 200])
  expect([await update('dana', { status: 'closed' }), await update('rita', { title: 'Again' })]).toEqual([200, 403])
})

test('a private page is shared and unshared, and only by those who have what they give', async () => {
  const dana = as('dana')
  const { id } = await dana.pages.create.mutate({
    title: 'Ideas',
    isPrivate: true,
    within: { type: 'page', id: 'holidays' },
  })
  await dana.pages.create.mutate({ title: 'More ideas', within: { type: 'page', id } })
  const share = { id, with: { user: 'rita' }, role: 'viewer' }
  expect(await titles(as('rita').pages.list)).toEqual(['Handbook', 'Holidays'])
  await dana.share.page.add.mutate(share)
  expect(await titles(as('rita').pages.list)).toContain('More ideas')
  await dana.share.page.remove.mutate(share)
  expect(await titles(as('rita').pages.list)).toEqual(['Handbook', 'Holidays'])

  const { shares, mayGive } = await dana.share.page.get.query({ id: 'holidays' })
  expect(shares).toContainEqual(
    expect.objectContaining({ subject: { type: 'group', id: 'acme/design' }, inherited: true }),
  )
  expect(mayGive.map(({ name }) => name)).toEqual(expect.arrayContaining(['editor', 'viewer']))
  const give = (role) => statusOf(dana.share.project.add.mutate({ id: 'apollo', with: { user: 'dana' }, role }))
  expect([await give('accountant'), await give('nonsense')]).toEqual([403, 400])
})

test('an owner manages members, teams and roles, up to the ceiling', async () => {
  const { members, projects, share } = as('olga')
  const { id } = await projects.create.mutate({ title: 'Hermes' })
  await members.join.mutate({ user: 'sam', team: 'sales' })
  await share.project.add.mutate({ id, with: { team: 'sales' }, role: 'viewer' })
  await members.assign.mutate({ user: 'sam', role: 'accountant' })
  expect([await titles(as('sam').projects.list), (await as('sam').issues.list.query())[0].budget]).toEqual([
    ['Hermes'],
    5000,
  ])
  expect(await members.list.query()).toContainEqual({ id: 'sam', roles: ['accountant'], teams: ['sales'] })
  await members.leave.mutate({ user: 'sam', team: 'sales' })
  await members.revoke.mutate({ user: 'sam', role: 'accountant' })
  const calls = [
    as('sam').issues.list.query(),
    as('dana').members.list.query(),
    members.saveRole.mutate({ name: 'boss', permissions: ['org:manage'] }),
  ]
  expect(await Promise.all(calls.map(statusOf))).toEqual([403, 403, 400])
})

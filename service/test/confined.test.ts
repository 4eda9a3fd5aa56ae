import { beforeAll, expect, test } from 'vitest'
import { routes } from '../http/routes/index.js'
import { tokenOf } from './support/api.js'
import { watch } from './support/events.js'
import { pathOf } from './support/examples.js'
import { suiteService } from './support/service.js'
import { TRACKER } from './support/tracker.js'

// Two services hold the same of acme, and one of them another tenant too. Acme's token must not be able to tell which.

const [alone, beside] = [suiteService(), suiteService()]
const globex = { tenant: 'globex' }
const OTHERS = {
  tenants: { globex: { properties: { plan: 'free' }, roles: { spy: { permissions: ['issue:export'] } } } },
  subjects: [
    {
      id: 'gus',
      properties: { email: 'gus@globex' },
      roles: [{ role: 'spy', ...globex }],
      groups: [{ id: 'globex-team', ...globex }],
    },
    {
      id: 'ann',
      roles: [{ role: 'owner', ...globex }],
      denies: [{ permission: 'folder:*', ...globex }],
      groups: [{ id: 'globex-team', ...globex }],
    },
    { id: 'gil', groups: [{ id: 'acme-team', ...globex }] },
    {
      type: 'group',
      id: 'globex-team',
      roles: [{ role: 'viewer', ...globex, resource: { type: 'folder', id: 'root' } }],
    },
  ],
  records: [
    { type: 'folder', id: 'plans', properties: { orgId: 'globex', parentId: 'root' } },
    { type: 'folder', id: 'merger', properties: { orgId: 'globex', parentId: 'plans' } },
    { type: 'issue', id: '9', properties: { orgId: 'globex', authorId: 'ann', folderId: 'plans' } },
  ],
}

beforeAll(async () => {
  await alone.put('/v1/policy', TRACKER)
  await beside.put('/v1/policy', TRACKER)
  await beside.put('/v1/policy', OTHERS)
})

const acme = { tenant: 'acme' }
const about = (id) => ({ subject: { id }, ...acme })
const EVERYONE = ['ann', 'tom', 'gus', 'gil']
const checks = [
  ...['9', 'none'].map((id) => ({ permission: 'issue:read', resource: { id } })),
  { permission: 'folder:read', resource: { id: 'merger' } },
  { permission: 'issue:read', resource: { properties: { orgId: 'acme', folderId: 'merger' } } },
  { role: 'spy' },
]
const evaluation = (id) => ({
  subject: { type: 'user', id },
  action: { name: 'read' },
  resource: { type: 'folder', id: 'plans' },
  context: acme,
})
const evaluations = EVERYONE.map((id) => ({ body: evaluation(id) }))
const inAcme = (...paths) => paths.map((path) => ({ path: `${path}${path.includes('?') ? '&' : '?'}tenant=acme` }))
const changes = [
  { op: 'assign', subject: { id: 'gus' }, role: 'viewer' },
  { op: 'assign', subject: { id: 'tom' }, role: 'spy' },
  { op: 'assign', subject: { id: 'tom' }, role: 'spx' },
  { op: 'assign', subject: { id: 'tom' }, role: 'admin', resource: { type: 'folder', id: 'plans' } },
  { op: 'assign', subject: { type: 'group', id: 'globex-team' }, role: 'admin' },
  { op: 'assign', subject: { type: 'group', id: 'acme-team' }, role: 'admin' },
  { op: 'deny', subject: { id: 'gus' }, permission: '*' },
  { op: 'deny', subject: { type: 'group', id: 'globex-team' }, permission: '*' },
  { op: 'join', subject: { id: 'tom' }, group: 'globex-team' },
  { op: 'putRole', name: 'spy', value: { inherits: ['viewer'], permissions: ['issue:update'] } },
  { op: 'putRole', name: 'triager', value: { inherits: ['spy'] } },
  { op: 'deleteRole', name: 'spy' },
  { op: 'deleteRole', name: 'triager' },
  { op: 'deleteShares', resource: { type: 'folder', id: 'root' } },
].map((operation) => ({ changes: [{ ...operation, ...acme }] }))

/** For each route that a confined token may use, the requests that could show the other tenant. The writes come first. */
const PROBES = {
  applyChanges: [
    ...changes
      .flatMap((body) => [body, { ...body, as: 'ann' }])
      .map((body) => ({ path: '/v1/changes?dryRun=true', body })),
    { body: changes[0] },
    { body: changes[3] },
  ],
  putRole: inAcme('/v1/roles/spy').map((probe) => ({ ...probe, body: { permissions: ['issue:update'] } })),
  deleteRole: inAcme('/v1/roles/spy', '/v1/roles/spy'),
  assignRole: inAcme('/v1/subjects/gil/roles/spy', '/v1/subjects/gil/roles/viewer?resource=issue:9'),
  revokeRole: inAcme('/v1/subjects/gus/roles/spy', '/v1/subjects/ann/roles/owner'),
  denySubject: inAcme('/v1/subjects/gus/denies/issue:export'),
  restoreSubject: inAcme('/v1/subjects/ann/denies/folder:*'),
  joinGroup: inAcme('/v1/subjects/tom/groups/globex-team'),
  leaveGroup: inAcme('/v1/subjects/gus/groups/globex-team'),
  deleteShares: inAcme('/v1/shares?resource=issue:9'),
  check: EVERYONE.map((id) => ({ body: { ...about(id), explain: true, checks } })),
  view: EVERYONE.map((id) => ({ body: about(id) })),
  filter: EVERYONE.flatMap((id) =>
    ['issue:read', 'folder:read'].map((permission) => ({ body: { ...about(id), permission } })),
  ),
  reportDecisions: [{ body: routes.find(({ name }) => name === 'reportDecisions').example.body }],
  sendReceipt: [{ body: routes.find(({ name }) => name === 'sendReceipt').example.body }],
  getCaller: [{}],
  listRoles: inAcme('/v1/roles'),
  getRole: inAcme('/v1/roles/spy', '/v1/roles/triager'),
  listAssignableRoles: inAcme(
    ...EVERYONE.flatMap((id) =>
      ['', '&resource=folder:merger'].map((row) => `/v1/assignable-roles?subject=${id}${row}`),
    ),
  ),
  listSubjects: inAcme(
    ...['', '?role=spy', '?role=viewer', '?group=globex-team', '?group=acme-team', '?prefix=g'].map(
      (query) => `/v1/subjects${query}`,
    ),
  ),
  getSubject: inAcme(...EVERYONE.map((id) => `/v1/subjects/${id}`), '/v1/subjects/globex-team?type=group'),
  getEffectivePermissions: inAcme(...EVERYONE.map((id) => `/v1/subjects/${id}/permissions`)),
  listShares: inAcme(
    ...['root', 'plans', 'merger'].map((id) => `/v1/shares?resource=folder:${id}`),
    '/v1/shares?resource=issue:1&properties={"folderId":"merger"}',
  ),
  getTenant: [{ path: '/v1/tenants/acme' }, { path: '/v1/tenants/globex' }],
  getTenantCeiling: inAcme('/v1/tenant-ceiling'),
  listAudit: inAcme('/v1/audit', '/v1/audit?subject=gus', '/v1/audit?kind=subject'),
  authzenEvaluation: evaluations,
  authzenEvaluations: [{ body: { evaluations: EVERYONE.map(evaluation) } }],
  authzenSearchSubjects: [{ body: { ...evaluation('x'), resource: { type: 'folder', id: 'acme-docs' } } }],
  authzenSearchResources: evaluations,
  authzenSearchActions: evaluations,
}

const open = routes.filter(({ access, tenantIn }) => access !== 'public' && tenantIn)

/** Revisions count everyone's writes, and a position counts the subjects that a write had to make. */
const UNTOLD = ['revision', 'position', 'requestId', 'issuedAt', 'at', 'mark']
const told = (text) => JSON.parse(text, (key, value) => (UNTOLD.includes(key) ? undefined : value))

test('every route that a confined token may use is probed', () => {
  expect([...Object.keys(PROBES), 'watch', 'confirm'].sort()).toEqual(open.map(({ name }) => name).sort())
})

test('every other is closed to it, or public and the same', async () => {
  for (const route of routes.filter((one) => !open.includes(one))) {
    const [first, second] = await Promise.all(
      [alone, beside].map((api) =>
        api.as({ ...acme, scope: 'check admin:write' }).send(route.method, pathOf(route, acme), route.example?.body),
      ),
    )
    if (route.access !== 'public')
      expect([route.name, second.status, second.body.code]).toEqual([route.name, 403, 'wrong_tenant'])
    else expect(told(second.text.replaceAll(beside.url, alone.url)), route.name).toEqual(told(first.text))
  }
})

test.each(Object.entries(PROBES))('%s answers the same beside another tenant', async (name, probes) => {
  const route = routes.find((one) => one.name === name)
  const statuses = []
  for (const { path = route.url, body } of probes) {
    const [first, second] = await Promise.all(
      [alone, beside].map((api) => api.as(acme).send(route.method, path, body, { 'gatepost-view-version': '2' })),
    )
    expect(told(second.text), `${path} ${JSON.stringify(body)}`).toEqual(told(first.text))
    statuses.push(second.status)
  }
  expect(statuses).toContain(200)
})

test("the watch feed and a confirmation name nothing of another tenant's", async () => {
  const { revision, mark } = await beside
    .as(acme)
    .ok('POST', '/v1/view', about('ann'), { 'gatepost-view-version': '2' })
  const headers = { authorization: `Bearer ${tokenOf(acme)}`, 'gatepost-view-version': '2' }
  const stream = await watch(beside, '?tenant=acme', headers)
  await beside.put('/v1/subjects/gus/denies/*?tenant=globex')
  await beside.put('/v1/subjects/gus/groups/new-team?tenant=globex')
  await beside.put('/v1/records/folder/merger', { properties: { orgId: 'globex', parentId: 'root' } })
  await beside.put('/v1/tenants/globex', { properties: { plan: 'pro' } })
  await expect.poll(() => stream.named('revision').length).toBe(4)
  const { advances } = await beside.as(acme).ok('POST', '/v1/confirm', { since: { revision, mark } })
  expect(advances).toHaveLength(4)
  expect(JSON.stringify([stream.events, advances.map(({ touched }) => touched)])).not.toMatch(
    /globex|gus|team|merger|plans/,
  )
})

test("a check that claims another tenant's record is denied alone", async () => {
  const claim = (id) => ({ permission: 'issue:read', resource: { id, properties: { orgId: 'acme' } } })
  const { results } = await beside
    .as(acme)
    .ok('POST', '/v1/check', { ...about('ann'), checks: [claim('9'), claim('10')] })
  expect(results).toEqual([
    { allowed: false, reason: 'denied' },
    { allowed: true, reason: 'granted' },
  ])
})

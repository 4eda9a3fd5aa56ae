import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { text as textOf } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { beforeEach, describe, expect, test } from 'vitest'
import { tokenOf } from './support/api.js'
import { freePort } from './support/postgres.js'
import { gatepost, MAIN } from './support/process.js'
import { BLOG, folderWith, scratchFolder, suiteService } from './support/service.js'

const POLICIES = fileURLToPath(new URL('../../policies', import.meta.url))

test('validate reports every problem with its place, and warns of a grant that a deny always beats', async () => {
  const cwd = folderWith({
    'bad.yaml':
      'roles:\n  author:\n    permisions: []\n  editor:\n    inherits: [autor]\n    permissions:\n      - "post"\n',
    'twice.json': '{\n  "roles": {},\n  "roles": {}\n}',
    'comma.json': '{\n  "roles": {},\n}',
    'beaten.yaml': 'roles:\n  r:\n    permissions: ["a:b", "c:d"]\ndenies:\n  d: { permission: "a:*", roles: [r] }\n',
  })
  const bad = await gatepost(['validate', 'bad.yaml', 'twice.json', 'comma.json'], {}, cwd)
  expect([bad.status, ...bad.stdout.trim().split('\n')]).toEqual([
    1,
    'bad.yaml:3:5: error: roles.author: unknown key "permisions" (did you mean "permissions"?)',
    'bad.yaml:5:16: error: roles.editor.inherits[0]: unknown role "autor" (did you mean "author"?)',
    expect.stringMatching(/^bad.yaml:7:9: error: .*is not a pattern/),
    'twice.json:3:3: error: Map keys must be unique',
    expect.stringMatching(/^comma.json:3:1: error: the text is not valid JSON/),
    '5 errors, 0 warnings.',
  ])
  const beaten = await gatepost(['validate', 'beaten.yaml', '--json'], {}, cwd)
  expect([beaten.status, JSON.parse(beaten.stdout)]).toMatchObject([
    0,
    { valid: true, problems: [{ line: 3, column: 19, severity: 'warning' }] },
  ])
})

test('what YAML or JSON would misread is refused in its place, with its cause', async () => {
  const grant = (line) => `roles:\n  r:\n    permissions:\n      - ${line}\n`
  const cases = [
    ['not.yaml', grant('permission: "a:b"\n        when: ! (resource.private)'), /^5:\d+: .*leading "!"/],
    ['tag.yaml', grant('permission: "a:b"\n        when: !resource.private'), /^5:15: .*leading "!"/],
    ['star.yaml', grant('*:read'), /^4:9: .*leading "\*"/],
    ['hex.yaml', 'records:\n  - { type: a, id: 1, properties: { by: 0x1F } }', /^2:41: .*a number or an id/],
    ['two.yaml', 'roles: {}\n---\nroles: {}', /^2:1: .*second document/],
    ['form.yaml', 'roles: { "\u00e9": {}, b: { inherits: ["e\u0301"] } }', /another Unicode form/],
    ['comma.json', '{\n  "roles": {\n    "r": { "permissions": ["a:b",] }\n  }\n}', /^3:34: .*Unexpected token '\]'$/],
  ]
  const aliases = Array.from({ length: 500 }, (_, n) => `  r${n}: *base`).join('\n')
  const sound = {
    'aliases.yaml': `roles:\n  base: &base { permissions: ["a:b"] }\n${aliases}`,
    'power.json': '{"records":[{"type":"a","id":"1","properties":{"n":1e3}}]}',
  }
  const files = { ...Object.fromEntries(cases), ...sound }
  const { problems } = JSON.parse(
    (await gatepost(['validate', '--json', ...Object.keys(files)], {}, folderWith(files))).stdout,
  )
  expect(problems.map(({ file, line, column, message }) => [file, `${line}:${column}: ${message}`])).toEqual(
    cases.map(([file, , message]) => [file, expect.stringMatching(message)]),
  )
})

test('the published JSON Schema is current', async () => {
  expect(JSON.parse((await gatepost(['schema'])).stdout)).toEqual(
    JSON.parse(readFileSync(join(POLICIES, 'policy.schema.json'), 'utf8')),
  )
})

test('every example policy has tests, which pass and reach every rule', async () => {
  const names = readdirSync(POLICIES).filter((name) => name.endsWith('.yaml'))
  expect(
    names.filter((name) => !name.includes('.test.') && !names.includes(name.replace('.yaml', '.test.yaml'))),
  ).toEqual([])
  expect(await gatepost(['test', '--strict', POLICIES])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('0 failed; 0 rules not reached'),
  })
})

test('test explains each failure, does not take a typo for a refusal, and lists unreached rules', async () => {
  const cwd = folderWith({
    'p.yaml': 'resources: { a: { actions: [b, c] } }\nroles:\n  everyone: { permissions: ["a:b", "a:c"] }\n',
    'p.test.yaml':
      'tests:\n  - { name: closed, permission: "a:b", expect: deny }\n  - { permission: "a:typo", expect: deny }\n  - { permision: "a:b", expect: deny }\n',
  })
  const { status, stdout } = await gatepost(['test'], {}, cwd)
  expect(status).toBe(1)
  expect(stdout).toMatch(
    /p.test.yaml:2:5: .*closed: expected deny, got granted\n.*built-in role "everyone"\n.*grants a:b\n.*unknown_permission.*invalid.*p.yaml:3:36: warning.*0 passed, 3 failed; 1 rule/s,
  )
})

test('test looks in subfolders, and does not take a misspelt type for a refusal', async () => {
  const tests = [
    { subject: null, permission: 'post:read', expect: 'allow' },
    { permission: 'psot:edit', expect: 'deny' },
    { permission: 'other:edit', expect: 'no_grant' },
  ]
  const policy = join(folderWith({ 'p.yaml': 'roles: { everyone: { permissions: ["post:read"] } }' }), 'p.yaml')
  const { stdout } = await gatepost(['test'], {}, folderWith({ 'in/p.test.json': JSON.stringify({ policy, tests }) }))
  expect(stdout).toMatch(/No rule names the type "psot" \(did you mean "post"\?\).*2 passed, 1 failed/s)
})

describe('with a service', () => {
  const api = suiteService()
  beforeEach(() => api.put('/v1/policy?prune=true', BLOG))
  const settings = () => ({ GATEPOST_URL: api.url, GATEPOST_TOKEN: tokenOf() })
  const run = (args, cwd?) => gatepost(args, settings(), cwd)
  const narrower = () =>
    folderWith({ 'p.yaml': 'roles:\n  author:\n    inherits: [reader]\n    permissions: ["post:publish"]\n' })
  const aliceCreates = () => api.allows('alice', 'post:create', { tenant: 'acme' })

  test('plan shows the difference and its impact, and changes nothing', async () => {
    const { status, stdout } = await run(['plan', 'p.yaml', '--exit-code'], narrower())
    expect([status, await aliceCreates()]).toEqual([2, true])
    expect(stdout).toMatch(
      /~ role "author".*- permissions: "post:create".*lose +post:create: 1 subject \("alice" in "acme"\).*lose +post:delete \(conditional\).*gain +post:publish/s,
    )
    const wrong = await run(['plan', 'p.yaml'], folderWith({ 'p.yaml': 'subjects:\n  - id: x\n    roles: [admn]\n' }))
    expect([wrong.status, wrong.stderr]).toEqual([1, expect.stringContaining('p.yaml:3:13: error:')])
  })

  test.each([
    ['no', 'n\n', undefined, 1],
    ['nothing', '', undefined, 1],
    ['yes, after its own entry changed', 'y\n', 'author', 1],
    ['yes, after another changed', 'y\n', 'other', 0],
  ])('apply asks before removing, and is told %s', async (_, answer, raced, status) => {
    const child = spawn(process.execPath, [MAIN, 'apply', 'p.yaml'], { cwd: narrower(), env: settings() })
    let asked = ''
    child.stderr.on('data', (chunk) => {
      asked += chunk
    })
    await expect.poll(() => asked).toContain('Apply it?')
    if (raced) await api.put(`/v1/roles/${raced}`, { permissions: ['post:create'] })
    child.stdin.end(answer)
    expect([(await once(child, 'exit'))[0], await aliceCreates()]).toEqual([status, status === 1])
  })

  test('a plan that would delete subjects says so first and last, and rules can be pruned alone', async () => {
    const cwd = folderWith({ 'p.yaml': 'denies: {}\nsubjects: [{ id: seed }]\n' })
    const lines = (await run(['plan', 'p.yaml', '--prune'], cwd)).stdout.split('\n')
    const warning = expect.stringMatching(/^WARNING: this DELETES 5 subjects, \d+ assignments/)
    expect([lines[1], lines.at(-6)]).toEqual([warning, warning])
    const { stdout } = await run(['plan', 'p.yaml', '--prune-rules'], cwd)
    expect(stdout).not.toContain('WARNING')
    const apply = () =>
      run(['apply', 'p.yaml', '--prune-rules', '--yes', '--plan', /--plan (\w+)/.exec(stdout)[1]], cwd)
    await api.put('/v1/subjects/zed/roles/reader')
    expect([(await apply()).status, await aliceCreates(), await api.all('/v1/denies')]).toEqual([0, true, []])
    expect((await apply()).stderr).toContain('has changed since that plan')
  })

  test("a forced plan lists the tenants that give way, and types can leave out tenants' roles", async () => {
    const cwd = folderWith({ 'p.yaml': 'roles: { reviewer: {} }' })
    expect((await run(['plan', 'p.yaml', '--force'], cwd)).stdout).toContain('own entries of 1 tenant: "acme"')
    const types = await Promise.all([run(['types']), run(['types', '--no-tenant-roles'])])
    expect(types.map(({ stdout }) => stdout.includes('"reviewer"'))).toEqual([true, false])
  })

  test.each([
    ["a record's properties", 'records: [{ type: post, id: 3, properties: { orgId: acme } }]'],
    ["a type's tenant", 'resources: { comment: { actions: [read, create, delete], owner: [authorId] } }'],
    [
      'the rest of a deny',
      'subjects: [{ id: bob, denies: [{ permission: "post:delete", expiresAt: "2020-01-01T00:00:00Z" }] }]',
    ],
    ["a deny's effect", 'denies: { export-needs-mfa: { permission: "*:export", when: "false" } }'],
    ['a grant that nobody holds', 'roles: { archivist: { permissions: ["*:read"] } }'],
  ])('apply asks before it takes away %s', async (_, text) => {
    const child = spawn(process.execPath, [MAIN, 'apply', 'p.yaml'], {
      cwd: folderWith({ 'p.yaml': text }),
      env: settings(),
    })
    child.stdin.end()
    const [asked, [status]] = await Promise.all([textOf(child.stderr), once(child, 'exit')])
    expect([status, asked]).toEqual([1, expect.stringContaining('This removes all or part of 1 entry')])
  })

  test('plan names the members whom a moved page or a team that leaves affects', async () => {
    expect(await run(['apply', join(POLICIES, 'wiki.yaml'), '--prune', '--force', '--yes'])).toMatchObject({
      status: 0,
      stderr: '',
    })
    const planOf = async (text) => (await run(['plan', 'p.yaml'], folderWith({ 'p.yaml': text }))).stdout
    expect(await planOf('records: [{ type: page, id: benefits, properties: { parentId: salaries } }]')).toMatch(
      /gain +page:edit.*"bob" in "acme"/,
    )
    expect(await planOf('resources: { page: {} }')).toContain('gain: page is no longer isolated')
    const left = readFileSync(join(POLICIES, 'wiki.yaml'), 'utf8').replace(/^ {4}groups: .*\n/m, '')
    const { stdout } = await run(['plan', 'p.yaml', '--prune'], folderWith({ 'p.yaml': left }))
    expect(stdout).toMatch(/lose +page:read.*"bob" in "acme"/)
    expect(stdout).not.toContain('alice')
  })

  test('a gain shows in a plan however many losses there are', async () => {
    const permissions = Array.from({ length: 1200 }, (_, n) => `old:action${n}`)
    await api.put('/v1/policy', {
      roles: { big: { permissions } },
      subjects: [{ id: 'z', type: 'job', roles: ['big'] }],
    })
    const { stdout } = await run(
      ['plan', 'p.yaml'],
      folderWith({ 'p.yaml': 'roles: { big: { permissions: ["vault:open"] } }' }),
    )
    expect(stdout).toMatch(/\+ permissions: "vault:open".*gain +vault:open: 1 subject \(job "z"\).*and 1100 more/s)
  })

  test('a reader that leaves early is no crash', async () => {
    const child = spawn(process.execPath, [MAIN, 'export'], { env: settings() })
    child.stdout.destroy()
    expect(await Promise.all([textOf(child.stderr), once(child, 'exit')])).toEqual(['', [0, null]])
  })

  test.each(['out.yaml', 'out.json'])('export to %s, then apply, changes nothing', async (file) => {
    const odd = ['007', 'no', 'null', '1e3', '1234567890123456789', '<<', 'a: b\n c', '__proto__']
    const properties = { ...Object.fromEntries(odd.map((text) => [text, text])), n: 1.5, yes: true, none: null }
    await api.put('/v1/policy', {
      roles: Object.fromEntries(odd.map((name) => [name, {}])),
      subjects: odd.map((id) => ({ id, roles: [id], properties })),
    })
    const cwd = scratchFolder()
    await run(['export', '-o', file], cwd)
    expect(await run(['apply', file, '--prune', '--yes'], cwd)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^No changes/),
    })
  })

  test('revoke names the group that a role comes from', async () => {
    await api.put('/v1/policy', {
      subjects: [
        { type: 'group', id: 'staff', groups: ['design'], roles: [{ role: 'author', tenant: 'acme' }] },
        { type: 'group', id: 'design', groups: ['staff'] },
        { id: 'dee', groups: ['design'] },
        { id: 'gus', groups: [{ id: 'design', tenant: 'globex' }] },
      ],
    })
    const revoke = () => run(['revoke', 'dee', 'author', '--tenant', 'acme'])
    const source = '"author" in "acme" through the group "staff"'
    expect(await revoke()).toMatchObject({ status: 1, stderr: expect.stringContaining(`changed. They have ${source}`) })
    expect((await run(['revoke', 'gus', 'author', '--tenant', 'acme'])).status).toBe(0)
    await api.put('/v1/subjects/dee/roles/author?tenant=acme')
    expect(await revoke()).toMatchObject({ status: 0, stdout: expect.stringContaining(`They still have ${source}`) })
  })

  test('assign, check and revoke, with their exit codes', async () => {
    const check = () => run(['check', '007', 'post:read', '--tenant', 'acme', '--resource', '1'])
    expect(
      (await run(['assign', '007', 'author', '--tenant', 'acme', '--expires-at', '2999-01-01T00:00:00Z', '--wait']))
        .status,
    ).toBe(0)
    expect(await check()).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^Allowed.*until 2999.*"author" inherits "reader"/s),
    })
    expect(await run(['revoke', '007', 'author'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('nothing changed. They have "author" in "acme"'),
    })
    expect((await run(['assign', '007', 'author', '--tenant', 'acme'])).stdout).toContain('It was until 2999')
    expect(JSON.parse((await run(['revoke', '007', 'author', '--tenant', 'acme', '--json'])).stdout).changed).toBe(true)
    expect((await check()).status).toBe(2)
    expect(
      (await gatepost(['export'], { ...settings(), GATEPOST_URL: `http://127.0.0.1:${await freePort()}` })).status,
    ).toBe(3)
  })
})

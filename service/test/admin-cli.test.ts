import { execFile } from 'node:child_process'
import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { beforeEach, describe, expect, test } from 'vitest'
import { tokenOf } from './support/api.js'
import { privateCertificate } from './support/keys.js'
import { gatepost, MAIN } from './support/process.js'
import { BLOG, folderWith, NOTHING, newStore, startService, suiteService } from './support/service.js'

const api = suiteService()
const settings = (claims?) => ({ GATEPOST_URL: api.url, GATEPOST_TOKEN: tokenOf(claims) })
const run = (line, cwd?, input?) => gatepost(line.split(' '), settings(), cwd, input)
const jsonOf = async (line) => JSON.parse((await run(`${line} --json`)).stdout)
beforeEach(() => api.put('/v1/policy?prune=true', BLOG))

describe('a folder', () => {
  const FILES = {
    'policy/types.yaml': 'version: 1\nresources:\n  doc: { actions: [read] }\n',
    'policy/roles/readers.yml': 'version: 1\nroles:\n  reader:\n    description:\n    permissions: ["doc:read"]\n',
    'policy/people.json': '{"subjects": [{"id": "ann", "roles": [{"role": "reader", "expiresAt": "2040-03-04"}]}]}',
    'policy/own.test.yaml': 'tests: [{ subject: ann, permission: "doc:read", expect: allow }]',
    'policy/.hidden.yaml': '[',
    'other.test.yaml': 'policy: policy\ntests: [{ subject: bob, permission: "doc:read", expect: allow }]',
  }

  test('is one policy, for every command that reads one', async () => {
    const cwd = folderWith(FILES)
    await api.put('/v1/policy?prune=true', NOTHING)
    expect((await run('validate policy', cwd)).stdout).toBe('Valid.\n')
    expect((await run('types policy', cwd)).stdout).toContain('"doc:read"')
    expect((await run('test', cwd)).stdout).toMatch(
      /expected allow, got no_grant.*These roles would grant it: "reader".*1 passed, 1 failed/s,
    )
    expect((await run('apply policy', cwd)).status).toBe(0)
    expect((await api.get('/v1/subjects/ann')).roles).toEqual([{ role: 'reader', expiresAt: '2040-03-04T00:00:00Z' }])
    expect((await run('plan policy --exit-code', cwd)).status).toBe(0)
  })

  test('has an entry in two files refused by both names, and an error placed in its own file', async () => {
    const twice = folderWith({ ...FILES, 'policy/z.yaml': 'roles:\n  reader: {}\nsubjects:\n  - id: ann\n' })
    for (const command of ['validate', 'plan', 'types']) {
      const { status, stdout, stderr } = await run(`${command} policy`, twice)
      expect([status, stdout + stderr]).toEqual([
        1,
        expect.stringMatching(
          /z.yaml:2:3: .*both policy.roles.readers.yml and policy.z.yaml.*z.yaml:4:5: .*both policy.people.json and/s,
        ),
      ])
    }
    const stray = folderWith({ ...FILES, 'policy/z.yaml': 'denys: {}\n' })
    symlinkSync('..', join(stray, 'policy/roles/up'))
    expect((await run('validate policy', stray)).stdout).toMatch(
      /^policy.z.yaml:1:1: .*did you mean "denies".*\n1 error/,
    )
    const wrong = folderWith({ ...FILES, 'policy/z.yaml': 'subjects:\n  - id: bob\n    roles: [raeder]\n' })
    for (const command of ['validate', 'plan']) {
      const { stdout, stderr } = await run(`${command} policy`, wrong)
      expect(stdout + stderr).toContain('policy/z.yaml:3:13: error: subjects[0].roles[0]: unknown role "raeder"')
    }
  })
})

test('- is standard input', async () => {
  const csv = await run('convert csv -', undefined, 'subject,role\nzed,author\n')
  expect((await run('apply -', undefined, csv.stdout)).status).toBe(0)
  expect(await api.allows('zed', 'post:create')).toBe(true)
  expect((await run('validate -', undefined, '{"roles": 1}')).stdout).toContain('-:1:11: error')
  expect((await run('apply - --prune', undefined, 'subjects: []')).stderr).toContain('pass --yes')
})

test('likely typos get a hint in validate and in a plan, which fails neither', async () => {
  const cwd = folderWith({
    'p.yaml': `resources:
  post: { owner: [authorId] }
roles:
  a: { permissions: ["psot:delete", "post:read", "doc1:read", "doc2:read", "doc2:list"] }
  b: { permissions: ["post:read", { permission: "post:raed", when: "resource.authorID == 1" }] }
subjects:
  - id: ann
    roles: [{ role: a, expiresAt: 2020-01-01 }, { role: a, resource: { type: pots, id: 1 } }]
`,
    'part.yaml': 'roles:\n  a: { permissions: ["psot:delete"] }\n',
  })
  const hints = [
    /4:22: hint: .*"psot".*"post"\?/,
    /"post:raed".*"post:read"\?/,
    /resource.authorID.*resource.authorId\?/,
    /8:35: hint: .*has passed/,
    /"pots".*"post"\?/,
  ]
  const { status, stdout } = await run('validate --strict p.yaml', cwd)
  expect([status, ...stdout.trim().split('\n')]).toEqual([
    0,
    ...hints.map((hint) => expect.stringMatching(hint)),
    'Valid.',
  ])
  expect(await run('plan part.yaml', cwd)).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/part.yaml:2:22: hint: .*"post"\?/),
  })
})

test('in a plan, dropping own or when is a gain and adding one a loss, whether or not anyone holds the role', async () => {
  const roles = (update, create) => ({
    roles: Object.fromEntries(
      ['author', 'unheld'].map((name) => [name, { inherits: ['reader'], permissions: [update, create] }]),
    ),
  })
  await api.put('/v1/policy', roles({ permission: 'post:update', own: true }, 'post:create'))
  const { stdout } = await run(
    'plan -',
    undefined,
    JSON.stringify(roles('post:update', { permission: 'post:create', when: 'context.mfa' })),
  )
  expect(stdout).toMatch(
    /role "unheld".*gain: post:update is no longer limited to own rows\s+lose: post:create is now limited by a condition/s,
  )
  expect(stdout).toMatch(/lose +post:create.*gain +post:update/s)
  expect(stdout).not.toMatch(/^ {2}change/m)
})

test('check says why not, and to a confined token nothing of other tenants', async () => {
  const line = 'check alice post:create --tenant globex'
  expect(await run(line)).toMatchObject({
    status: 2,
    stdout: expect.stringMatching(/Holds "author" in "acme", but.*would grant it: "author"/s),
  })
  expect((await gatepost(line.split(' '), settings({ tenant: 'globex' }))).stdout).not.toContain('acme')
})

test('a subject joins a group for a while, and leaves it', async () => {
  expect(await run('join zed desk --tenant acme --expires-at 7d')).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('so it was made'),
  })
  await run('assign desk editor --type group --expires-at 2040-03-04')
  const {
    members: [
      {
        groups: [{ expiresAt }],
      },
    ],
    roles,
  } = await jsonOf('groups show desk')
  expect([Math.round((Date.parse(expiresAt) - Date.now()) / 3_600_000), roles[0].expiresAt]).toEqual([
    168,
    '2040-03-04T00:00:00Z',
  ])
  expect((await jsonOf('who-can post:publish --tenant acme')).map(({ id }) => id)).toEqual([
    'bob',
    'carol',
    'erin',
    'zed',
  ])
  expect(await run('leave zed desk')).toMatchObject({ status: 1, stderr: expect.stringContaining('see --tenant') })
  expect((await run('leave zed desk --tenant acme')).status).toBe(0)
  expect(await api.allows('zed', 'post:publish', { tenant: 'acme' })).toBe(false)
  expect((await run('join zed desk --expires-at soon')).stderr).toContain('--expires-at: "soon" is not')
  expect((await run('who-can post:pubish')).stderr).toContain('has no such action')
})

test('entries are listed in tables and shown, or given as JSON', async () => {
  const share = { role: 'reader', resource: { type: 'post', id: '9' } }
  const { revision } = await api.put('/v1/policy', {
    tenants: { acme: { properties: { plan: 'pro' } } },
    subjects: [
      { type: 'group', id: 'desk', roles: [share] },
      { id: 'a\u001b[2J', groups: ['desk'] },
    ],
  })
  const SHOWN = {
    roles: /^ROLE +INHERITS +GRANTS.*^author +reader +post:create/ms,
    'roles show reviewer --tenant acme': /Inherits:\s+reader\s+Grants:\s+post:publish/,
    'subjects list --role author --tenant acme --direct': /^alice +user +author in "acme"/m,
    'subjects --group desk': /^a\\u001b\[2J +user/m,
    'subjects show bob': /Roles:\s+editor in "acme"/,
    groups: /^desk +reader on post "9"/m,
    'groups show desk': /Members:\s+"a\\u001b/,
    tenants: /^acme\nglobex$/m,
    'tenants show acme': /plan: "pro"\s+Own roles:\s+reviewer\s+Members:\s+"alice": author/,
    'shares post:9': /^desk +group +reader +post:9/m,
    'audit --kind tenant --since 1h': /tester +added tenant "acme"/,
    [`audit show ${revision}`]: /\+ tenant "acme"\s+\+ "plan": "pro"/,
  }
  for (const [line, text] of Object.entries(SHOWN))
    expect(await run(line), line).toEqual({ status: 0, stdout: expect.stringMatching(text), stderr: '' })
  expect([await jsonOf('tenants --limit 1'), await jsonOf('subjects show bob')]).toEqual([
    [{ id: 'acme' }],
    await api.get('/v1/subjects/bob'),
  ])
  expect(await run('roles show none')).toMatchObject({ status: 1, stderr: 'gatepost: There is no role "none"\n' })
})

test('a terminal gets colour, unless NO_COLOR is set', async () => {
  const asTerminal = 'data:text/javascript,process.stdout.isTTY=true'
  async function isColoured(more) {
    const { stdout } = await promisify(execFile)(process.execPath, ['--import', asTerminal, MAIN, 'roles'], {
      env: { ...settings(), ...more },
    })
    return stdout.includes('\u001b[')
  }
  expect([
    await isColoured({}),
    await isColoured({ NO_COLOR: '1' }),
    (await run('roles')).stdout.includes('\u001b['),
  ]).toEqual([true, false, false])
})

test('--env-file adds settings, and those of the environment come first', async () => {
  const cwd = folderWith({ 'a.env': `GATEPOST_URL=http://127.0.0.1:1\nGATEPOST_TOKEN="${tokenOf()}"\n` })
  expect((await gatepost(['tenants', '--env-file', 'a.env'], { GATEPOST_URL: api.url }, cwd)).stdout).toContain('acme')
})

test.each(['utf8', 'utf16le'])(
  '--env-file loses no setting of a %s file, and refuses a line that it cannot read',
  async (encoding) => {
    const lines = [
      '\uFEFF  # a note',
      `export GATEPOST_URL = ${api.url} # here`,
      'NOTE="two',
      'lines"',
      ' ',
      `GATEPOST_TOKEN='${tokenOf()}'`,
    ]
    const withLines = (more) =>
      gatepost(
        ['tenants', '--env-file', 'a.env'],
        { GATEPOST_URL: '' },
        folderWith({ 'a.env': Buffer.from([...lines, ...more].join('\r\n'), encoding) }),
      )
    expect((await withLines([])).stdout).toContain('acme')
    for (const more of [['GATEPOST_JWT_ISSUER: x'], ['A="b', 'C="d"']])
      expect(await withLines(more)).toMatchObject({ status: 1, stderr: expect.stringContaining('a.env:7: ') })
  },
)

test('a misspelt name in a question, a share or a test gets a hint, and the status stands', async () => {
  const resource = { id: 1, properties: { staus: 'open' } }
  const cwd = folderWith({
    'p.yaml':
      'roles: { everyone: { permissions: [{ permission: "a:b", when: resource.status == "open" }] } }\nversion: 1',
    'p.test.yaml': JSON.stringify({ tests: [{ permission: 'a:b', resource, expect: 'deny' }] }),
  })
  const CASES = [
    ['check alice psot:read', 2, 'did you mean "post"'],
    ['check alice post:raed', 2, 'did you mean "post:read"'],
    ['who-can psot:read', 0, 'did you mean "post"'],
    ['assign alice editor --resource psot:1', 0, 'did you mean "post"'],
    ['test', 0, 'resource.status missing, and "staus" is given'],
  ]
  for (const [line, status, text] of CASES) {
    const result = await run(line, cwd)
    expect([line, result.status, result.stdout + result.stderr]).toEqual([line, status, expect.stringContaining(text)])
  }
})

test('with a confined token, a revoke that leaves the role on a row says so', async () => {
  await run('assign zed editor --tenant acme --resource post:1')
  expect(await gatepost(['revoke', 'zed', 'editor', '--tenant', 'acme'], settings({ tenant: 'acme' }))).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('on post "1"'),
  })
})

test('no raw system error reaches the user', async () => {
  const { ca, cert, key } = await privateCertificate()
  const cwd = folderWith({ ca, cert, key, 'folder/x': '', 'bad.xlsx': 'PK\u0003\u0004 and no more' })
  const secure = await startService({
    ...(await newStore()),
    GATEPOST_TLS_CERT: join(cwd, 'cert'),
    GATEPOST_TLS_KEY: join(cwd, 'key'),
  })
  const CASES = [
    ['convert csv folder', {}, 'folder: this is a folder'],
    ['convert csv bad.xlsx', {}, 'cannot be read as an .xlsx file'],
    ['validate folder', {}, 'holds no .yaml'],
    ['export -o folder', {}, 'folder: this is a folder'],
    ['types -o missing/policy.ts', {}, 'there is no such file or folder'],
    ['pack-sdk ca', {}, 'ca: this is a file'],
    ['roles', { GATEPOST_URL: secure.url }, 'NODE_EXTRA_CA_CERTS'],
    ['roles', { GATEPOST_URL: secure.url.replace('https', 'http') }, 'use https://'],
    ['roles', { GATEPOST_URL: api.url.replace('http', 'https') }, 'try http://'],
    ['roles', { GATEPOST_TOKEN: 'Bearer a\nb' }, 'the token alone'],
    ['serve', { GATEPOST_DATA_DIR: 'ca' }, 'this is a file'],
    ['serve', { GATEPOST_DATA_DIR: 'data', GATEPOST_TLS_CERT: 'folder', GATEPOST_TLS_KEY: 'key' }, 'this is a folder'],
    ['serve', { GATEPOST_DATA_DIR: 'data', GATEPOST_TLS_CERT: 'folder/x', GATEPOST_TLS_KEY: 'bad.xlsx' }, 'not in PEM'],
  ]
  for (const [line, more, words] of CASES) {
    const { stderr } = await gatepost(line.split(' '), { ...settings(), ...more }, cwd)
    expect(stderr, line).toContain(words)
    expect(stderr, line).not.toMatch(/\bE[A-Z]{4,}\b|error:[0-9A-F]{8}|\n +at /)
  }
  const trusting = { ...settings(), GATEPOST_URL: secure.url, NODE_EXTRA_CA_CERTS: join(cwd, 'ca') }
  expect([(await gatepost(['roles'], trusting)).stdout, readFileSync(join(cwd, 'ca'), 'utf8')]).toEqual([
    'No roles.\n',
    ca,
  ])
})

import { describe, expect, test } from 'vitest'
import { documentOf, engineOf, refusals } from './support/engine.js'

const base = {
  resources: { post: { actions: ['read', 'update'], owner: ['authorId'] }, tag: {} },
  roles: { author: { permissions: [{ permission: 'post:update', own: true }] }, editor: { inherits: ['author'] } },
  denies: {
    only: { permission: 'tag:add', roles: ['author'] },
    spare: { permission: 'tag:cut', exceptRoles: ['author'] },
  },
  tenants: { acme: { roles: { reviewer: { inherits: ['author'] } } } },
  subjects: [{ id: 'ann', properties: { a: 1, b: 1 }, roles: ['author'], denies: ['post:read'] }],
  records: [{ type: 'post', id: '1', properties: { a: 1 } }],
}
const grant = (entry) => ({ roles: { r: { permissions: [entry] } } })
const subject = (fields) => ({ subjects: [{ id: 'bob', ...fields }] })

test.each([
  [{ role: {} }, ': unknown key "role" (did you mean "roles"?)'],
  [{ version: 2 }, 'version: must be 1'],
  [{ roles: [] }, 'roles: must be an object'],
  [{ roles: { '': {} } }, 'roles[""]: must not be empty'],
  [grant({ permission: 'a:b', wen: 'true' }), 'roles.r.permissions[0]: unknown key "wen" (did you mean "when"?)'],
  [grant({ permission: 'a:b', when: null }), 'roles.r.permissions[0].when: must be text'],
  [grant({ permission: 'a:b', when: 'x' }), 'roles.r.permissions[0].when: unknown variable "x"'],
  [grant(5), 'roles.r.permissions[0]: must be text or an object'],
  [grant('post'), 'roles.r.permissions[0]: "post" is not a pattern'],
  [grant('post:re*'), '"post:re*" is not a pattern'],
  [grant('post:raed'), 'roles.r.permissions[0]: type "post" has no action "raed" (did you mean "read"?)'],
  [grant('post:read:*'), 'has no action "read:*"'],
  [grant({ permission: 'tag:add', own: true }), '"own" needs an owner rule, and type "tag" has none'],
  [grant({ permission: 'psot:read', own: true }), 'type "psot" has none (did you mean "post"?)'],
  [{ roles: { r: { inherits: ['autor'] } } }, 'roles.r.inherits[0]: unknown role "autor" (did you mean "author"?)'],
  [{ roles: { r: { inherits: ['reviewer'] } } }, 'can be used only within that tenant'],
  [
    { roles: { author: { inherits: ['editor'] } } },
    'roles.author.inherits: inheritance cycle: author → editor → author',
  ],
  [{ roles: { reviewer: {} } }, 'roles.reviewer: a global role cannot be named like role "reviewer" of tenant "acme"'],
  [{ tenants: { t: { roles: { editor: {} } } } }, 'tenants.t.roles.editor: a tenant'],
  [{ tenants: { t: { roles: { everyone: {} } } } }, 'cannot be named like the global role "everyone"'],
  [{ denies: { d: { permission: '*', roles: [] } } }, 'denies.d.roles: must not be empty'],
  [{ denies: { d: { permission: '*', exceptRoles: ['x'] } } }, 'denies.d.exceptRoles[0]: unknown role "x"'],
  [{ denies: { d: { permission: 'post:udpate' } } }, 'denies.d.permission: type "post" has no action "udpate"'],
  [{ resources: { post: {} } }, 'resources.post: role "author" names "post:update", but then "own" needs an owner'],
  [{ resources: { post: { actions: ['update'], owner: 'a' } } }, 'a deny of user "ann" names "post:read"'],
  [
    subject({ roles: ['editor', { role: 'reviewer', tenant: 'globex' }] }),
    'subjects[0].roles[1]: unknown role "reviewer"',
  ],
  [subject({ roles: [{ role: 'author', expiresAt: '2030-01-01T09:00' }] }), 'roles[0].expiresAt: "2030-01-01T09:00" '],
  [subject({ denies: ['post:raed'] }), 'subjects[0].denies[0]: type "post" has no action'],
  [subject({ id: 1.5 }), 'subjects[0].id: must be text or a safe integer'],
  [subject({ id: 'a\0' }), 'subjects[0].id: must not hold NUL'],
  [
    subject({ properties: { a: [{ b: '\ud800' }] } }),
    'subjects[0].properties.a[0].b: must not hold NUL or a lone surrogate',
  ],
  [subject({ properties: { n: 2 ** 53 } }), 'subjects[0].properties.n: is a number too large'],
  [{ records: [base.records[0], base.records[0]] }, 'records[1]: record "1" of type "post" is listed twice'],
])('%j is refused, and changes nothing', (document, message) => {
  const engine = engineOf(base)
  expect(refusals(() => engine.apply(document))).toEqual([expect.stringContaining(message)])
  expect(documentOf(engine.index)).toEqual(documentOf(engineOf(base).index))
})

test("a suggestion never names another tenant's role", () => {
  const [message] = refusals(() => engineOf(base).apply(subject({ roles: [{ role: 'reviewr', tenant: 'globex' }] })))
  expect(message).toContain('unknown role')
  expect(message).not.toContain('reviewer')
})

describe('applying a document', () => {
  test('replaces entries, adds to subjects and removes nothing', () => {
    const engine = engineOf(base)
    engine.apply({
      roles: { editor: { permissions: ['tag:*'] } },
      subjects: [{ id: 'ann', properties: { b: 2 }, roles: ['editor'] }],
      records: [{ type: 'post', id: 1, properties: { b: 2 } }],
    })
    const { roles, subjects, records, denies } = documentOf(engine.index)
    expect(roles.editor).toEqual({ permissions: ['tag:*'] })
    expect(Object.keys(denies)).toHaveLength(2)
    expect(subjects[0]).toMatchObject({ properties: { a: 1, b: 2 }, roles: [{ role: 'author' }, { role: 'editor' }] })
    expect(subjects[0].denies).toHaveLength(1)
    expect(records[0].properties).toEqual({ b: 2 })
  })

  test('of one deny written twice, keeps the one that lasts longer', () => {
    const brief = { permission: '*', expiresAt: '2001-01-01T00:00:00Z' }
    const { index } = engineOf({
      subjects: [
        { id: 'a', denies: [brief, '*', brief] },
        { id: 'a', denies: [brief] },
      ],
    })
    expect(documentOf(index).subjects[0].denies).toEqual([{ permission: '*' }])
  })

  test('with prune, empties only the sections that are present', () => {
    const engine = engineOf(base)
    engine.apply({ records: [], subjects: [{ id: 'ann' }] }, { prune: true })
    const subjects = [{ type: 'user', id: 'ann', properties: {}, roles: [], denies: [] }]
    expect(documentOf(engine.index)).toEqual({ ...documentOf(engineOf(base).index), records: [], subjects })
  })

  test('prunes a role that is in use only by force, and never one that the document names', () => {
    const engine = engineOf(base)
    expect(refusals(() => engine.apply({ roles: {} }, { prune: true }))).toHaveLength(4)
    const naming = { roles: { editor: base.roles.editor } }
    expect(refusals(() => engine.apply(naming, { prune: true, force: true }))).toEqual([
      expect.stringContaining('unknown role'),
    ])
    engine.apply({ roles: {} }, { prune: true, force: true })
    const { denies, tenants, subjects } = documentOf(engine.index)
    expect(denies).toEqual({ spare: { permission: 'tag:cut' } })
    expect(tenants.acme.roles.reviewer.inherits).toBeUndefined()
    expect(subjects[0].roles).toEqual([])
  })

  test("does not swap a tenant's role for a global one under its holders", () => {
    const promotion = { roles: { ...base.roles, reviewer: { permissions: ['*'] } }, tenants: {} }
    expect(refusals(() => engineOf(base).apply(promotion, { prune: true }))).toEqual([
      expect.stringContaining('earlier write'),
    ])
  })
})

test("a global role that is made and deleted in one write leaves a tenant's role of that name alone", () => {
  const engine = engineOf({ ...base, ...subject({ roles: [{ role: 'reviewer', tenant: 'acme' }] }) })
  expect(
    engine.write({ op: 'putRole', name: 'reviewer', value: {} }, { op: 'deleteRole', name: 'reviewer', force: true }),
  ).toEqual([])
})

test('an operation may name a role that a later one makes', () => {
  const engine = engineOf({})
  engine.write({ op: 'assign', subject: { id: 'a' }, role: 'r' }, { op: 'putRole', name: 'r', value: {} })
  expect(engine.check({ subject: { id: 'a' }, role: 'r' }).allowed).toBe(true)
})

test('a write to a role leaves what is cached for unrelated roles in use', () => {
  const { index, write } = engineOf({ roles: { a: {}, heir: { inherits: ['a'] }, other: {} } })
  const stamps = () => ['a', 'heir', 'other'].map((name) => index.roles.get({ name }).stamp)
  const before = stamps()
  write({ op: 'putRole', name: 'a', value: { permissions: ['x:y'] } })
  expect(stamps().map((stamp, at) => stamp === before[at])).toEqual([false, false, true])
})

test('what is cached for a permission is dropped once enough others have been asked about', () => {
  const { rules } = engineOf({}).index
  const first = rules.forPermission('a:first')
  expect(rules.forPermission('a:first')).toBe(first)
  for (let at = 0; at < 50_000; at++) rules.forPermission(`a:${at}`)
  expect(rules.forPermission('a:first')).not.toBe(first)
})

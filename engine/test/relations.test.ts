import { describe, expect, test, vi } from 'vitest'
import { resolveActor } from '../decisions/actor.js'
import { effectivePermissions } from '../decisions/effective.js'
import { filterOf } from '../filters/filter.js'
import { limits } from '../limits.js'
import { impactOf } from '../review/impact.js'
import { strayParents } from '../review/warnings.js'
import { finish } from '../steps.js'
import { viewRulesOf } from '../views/build.js'
import { NOW } from './support/arbitraries.js'
import { engineOf, refusals } from './support/engine.js'

const RULES = {
  resources: {
    project: {},
    comment: { parents: { 'issue.projectId': 'project' } },
    folder: { parents: { parentId: 'folder', projectId: 'project' }, private: 'isPrivate' },
    doc: { parents: { folderIds: 'folder' }, private: 'isPrivate', tenant: 'org' },
  },
  roles: { viewer: { permissions: ['*:read'] }, staff: { assignable: ['global'], permissions: ['*'] } },
}
const group = (id, rest = {}) => ({ type: 'group', id, ...rest })
const folder = (id, parentId?, rest = {}) => ({ type: 'folder', id, properties: { parentId, ...rest } })
const on = (id, type = 'folder') => ({ role: 'viewer', resource: { type, id } })
const docIn = (...folderIds) => ({ properties: { folderIds, isPrivate: false } })
const ann = { id: 'ann' }
const world = (subjects, records = [], rest = {}) =>
  engineOf(JSON.parse(JSON.stringify({ ...RULES, subjects, records, ...rest })))
const reads = (engine, resource?, rest = {}, now?) =>
  engine.check({ subject: ann, permission: 'doc:read', resource, ...rest }, now)
const times = (count, make) => Array.from({ length: count }, (_, at) => make(at))
const actorOf = ({ index }) => resolveActor(index, ann, undefined)

describe('groups', () => {
  test('that hold each other give both their members what either has', () => {
    const engine = world([
      group('A', { groups: ['B'] }),
      group('B', { groups: ['A'], roles: ['viewer'] }),
      { id: 'a', groups: ['A'] },
      { id: 'b', groups: ['B'] },
    ])
    const checks = ['b', 'a'].map((id) => ({ subject: { id }, permission: 'doc:read' }))
    expect(engine.batch({ checks }).map(({ allowed }) => allowed)).toEqual([true, true])
  })

  test('reach to the end of a chain of 20,000', () => {
    const chain = times(20_000, (at) => group(`g${at}`, at ? { groups: [`g${at - 1}`] } : { roles: ['viewer'] }))
    expect(reads(world([...chain, { ...ann, groups: ['g19999'] }])).allowed).toBe(true)
  })

  test('in 30 levels, each in two of the level above, are each looked up a few times', () => {
    const above = (level) => [
      `a${level - 1}`,
      { id: `b${level - 1}`, tenant: 'acme', expiresAt: `20${40 + level}-01-01T00:00:00Z` },
    ]
    const levels = times(30, (level) =>
      ['a', 'b'].map((side) => group(side + level, level ? { groups: above(level) } : { roles: ['viewer'] })),
    )
    const engine = world([...levels.flat(), { ...ann, groups: above(30) }])
    const lookUps = vi.spyOn(engine.index.subjects, 'get')
    expect(reads(engine, undefined, { tenant: 'acme' }).allowed).toBe(true)
    expect(lookUps.mock.calls.length).toBeLessThan(4 * 60)
  })

  test('each path is judged alone: its tenant, its end, and where the role may be given', () => {
    const soon = { id: 'staff', expiresAt: '2030-01-02T00:00:00Z' }
    const engine = world([
      group('staff', { roles: ['viewer', 'staff'] }),
      group('team', { groups: ['staff'] }),
      { ...ann, groups: [soon, { id: 'team', tenant: 'acme' }] },
    ])
    const answers = (now) =>
      [
        reads(engine, { properties: { org: 'acme' } }, { tenant: 'acme' }, now),
        reads(engine, { properties: { org: 'globex' } }, { tenant: 'acme' }, now),
        reads(engine, undefined, { tenant: 'globex' }, now),
        engine.check({ subject: ann, tenant: 'acme', role: 'staff' }, now),
      ].map(({ allowed }) => allowed)
    expect([answers(NOW), answers(Date.parse(soon.expiresAt))]).toEqual([
      [true, true, true, true],
      [true, false, false, false],
    ])
  })

  test("bring their denies, which follow the rows of the membership's tenant", () => {
    const engine = world([
      group('out', { denies: ['doc:*'] }),
      { ...ann, roles: ['viewer'], groups: [{ id: 'out', tenant: 'acme' }] },
    ])
    const reason = (tenant, org) => reads(engine, { properties: { org } }, { tenant }).reason
    expect([
      reason('acme', 'globex'),
      reason('globex', 'acme'),
      reason(undefined, 'acme'),
      reason('globex', 'globex'),
    ]).toEqual(['denied', 'denied', 'denied', 'granted'])
    expect(engine.explain({ subject: ann, tenant: 'acme', permission: 'doc:read' })).toMatchObject({
      rule: { kind: 'subjectDeny', tenant: 'acme' },
      groups: ['out'],
    })
  })

  test.each([
    ['staff', undefined, 'granted'],
    ['staff', 'acme', 'invalid'],
    [{ id: 'staff', tenant: 'acme' }, 'acme', 'granted'],
    [{ id: 'staff', tenant: 'globex' }, 'acme', 'no_grant'],
    [{ id: 'staff', everywhere: true }, 'acme', 'granted'],
    [{ id: 'staff' }, undefined, 'invalid'],
    [{ id: 'unknown', everywhere: true }, 'acme', 'no_grant'],
  ])('that are sent as %j, in %s, give %s', (sent, tenant, reason) => {
    expect(
      reads(world([group('staff', { roles: ['viewer'] })]), undefined, { subject: { ...ann, groups: [sent] }, tenant })
        .reason,
    ).toBe(reason)
  })

  test('pass on no properties, and `subject.groups` in a condition is still a property', () => {
    const roles = {
      authenticated: {
        permissions: [{ permission: 'doc:read', when: 'subject.level == 1 || "staff" in subject.groups' }],
      },
    }
    const engine = world([group('staff', { properties: { level: 1 } }), { ...ann, groups: ['staff'] }], [], { roles })
    expect(reads(engine).missing).toEqual(['subject.groups', 'subject.level'])
  })

  test('must exist in a document, are made by joining, and lose their members only by force', () => {
    expect(refusals(() => world([group('design'), { ...ann, groups: ['desing'] }]))).toEqual([
      'subjects[1].groups[0]: unknown group "desing" (did you mean "design"?)',
    ])
    const engine = world([])
    const [join, remove] = [
      { op: 'join', subject: ann, group: 'g' },
      { op: 'deleteSubject', type: 'group', id: 'g' },
    ]
    expect(() => engine.write(join, remove)).toThrow('has the member user "ann"')
    engine.write(join)
    expect(() => engine.write(remove)).toThrow(expect.objectContaining({ code: 'in_use' }))
    engine.write({ ...remove, force: true })
    engine.write({ op: 'assign', subject: group('g'), role: 'viewer' })
    expect(reads(engine).allowed).toBe(false)
  })
})

describe('parents', () => {
  test('a doc in two folders is reached through either', () => {
    const engine = world([{ ...ann, roles: [on('a'), on('b')] }])
    engine.write({ op: 'revoke', subject: ann, ...on('b') })
    expect([reads(engine, docIn('b', 'a')).allowed, reads(engine, docIn('b')).allowed]).toEqual([true, false])
  })

  test('reach to the end of a chain of 20,000, in a check, a filter and a view, though it is a cycle', () => {
    const engine = world(
      [{ ...ann, roles: [on('f0')] }],
      times(20_000, (at) => folder(`f${at}`, `f${(at + 19_999) % 20_000}`)),
    )
    expect(reads(engine, docIn('f19999')).allowed).toBe(true)
    expect(filterOf(actorOf(engine), 'doc:read', undefined, NOW).condition.of[1].ids).toHaveLength(20_000)
    expect(viewRulesOf(actorOf(engine), NOW).below[0].ids).toHaveLength(20_000)
  })

  test('a private row takes nothing from above, and passes on what is assigned on it', () => {
    const records = [
      folder('hr', 'top', { isPrivate: 'yes' }),
      folder('pay', 'hr'),
      folder('faq', 'top', { isPrivate: null }),
    ]
    const readable = (root) =>
      ['top', 'faq', 'hr', 'pay'].filter(
        (id) => reads(world([{ ...ann, roles: [on(root)] }], records), docIn(id)).allowed,
      )
    expect([readable('top'), readable('hr')]).toEqual([
      ['top', 'faq'],
      ['hr', 'pay'],
    ])
  })

  test('a dot reaches into the row, which needs no id, and 42 is "42"', () => {
    const engine = world([{ ...ann, roles: [on('42', 'project')] }])
    const allowed = (projectId) =>
      engine.check({ subject: ann, permission: 'comment:read', resource: { properties: { issue: { projectId } } } })
        .allowed
    expect([42, '42', '042', [42], { id: 42 }].map(allowed)).toEqual([true, true, false, true, false])
  })

  test.each([
    [{ properties: { isPrivate: false } }, { reason: 'denied', missing: ['resource.folderIds'] }],
    [{ properties: { folderIds: ['secret'] } }, { reason: 'denied', missing: ['resource.isPrivate'] }],
    [{ properties: { folderIds: ['other'] } }, { reason: 'granted' }],
    [{ properties: { isPrivate: true } }, { reason: 'granted' }],
    [{ id: 'stored' }, { reason: 'granted' }],
    [
      { id: 'stored', withheld: { folderIds: {} } },
      { reason: 'denied', missing: ['resource.folderIds'] },
    ],
    [undefined, { reason: 'granted' }],
  ])('what is absent from %j never lifts a deny that comes from above', (resource, result) => {
    const rules = {
      roles: { viewer: {}, everyone: { permissions: ['*'] } },
      denies: { walled: { permission: 'doc:read', roles: ['viewer'] } },
    }
    const engine = world(
      [{ ...ann, roles: [on('apollo', 'project')] }],
      [folder('secret', null, { projectId: 'apollo' }), { type: 'doc', id: 'stored' }],
      rules,
    )
    expect(reads(engine, resource)).toEqual({ allowed: result.reason === 'granted', ...result })
  })

  test('past the limit, a view and a filter are refused, and checks go on', () => {
    const engine = world(
      [{ ...ann, roles: [on('top')] }],
      times(20, (at) => folder(`f${at}`, 'top')),
    )
    const limit = vi.spyOn(limits, 'rowsPerView', 'get').mockReturnValue(20)
    for (const ask of [
      () => viewRulesOf(actorOf(engine), NOW),
      () => filterOf(actorOf(engine), 'doc:read', undefined, NOW),
    ])
      expect(ask).toThrow(
        expect.objectContaining({ code: 'too_large', message: expect.stringContaining('more than 20') }),
      )
    expect(reads(engine, docIn('f19')).allowed).toBe(true)
    engine.write({ op: 'deleteRecord', type: 'folder', id: 'f0' })
    expect(viewRulesOf(actorOf(engine), NOW).below[0].ids).toHaveLength(20)
    limit.mockRestore()
  })

  test('a parent of a type that nothing else names gets a warning', () => {
    const { index } = engineOf({ resources: { project: {}, issue: { parents: { projectId: 'projcet' } } } })
    expect(strayParents(index)).toEqual([
      {
        path: ['resources', 'issue', 'parents', 'projectId'],
        message: expect.stringContaining('did you mean "project"'),
      },
    ])
    expect(refusals(() => engineOf(JSON.parse('{"resources":{"a":{"parents":{"__proto__":"b"}}}}')))).toHaveLength(1)
    expect(JSON.stringify(refusals(() => engineOf({ resources: { a: { parents: { 'a..b': 'x' } } } })))).toMatch(
      /a\.\.b.*must not start or end with a dot, or hold two in a row/,
    )
  })
})

describe('what derives from a decision', () => {
  const subjects = [
    group('staff', { roles: [on('handbook')] }),
    group('design', { groups: ['staff'] }),
    { ...ann, groups: ['design'] },
    { id: 'bob', roles: [on('archive')] },
    { id: 'cy', roles: [on('top')] },
  ]
  const records = [
    folder('handbook', 'top'),
    folder('archive', 'top'),
    folder('benefits', 'handbook'),
    folder('dental', 'benefits'),
  ]
  function impactOfWrite(operation) {
    const { entries } = finish(impactOf(world(subjects, records).index, world(subjects, records).write(operation), NOW))
    return entries
      .filter(({ permission }) => permission === 'doc:read')
      .map(({ effect, examples }) => `${effect} ${examples.map(({ id }) => id).sort()}`)
  }

  test('explain and effective permissions give the paths', () => {
    const engine = world(subjects, records)
    expect(engine.explain({ subject: ann, permission: 'doc:read', resource: docIn('dental') })).toMatchObject({
      groups: ['design', 'staff'],
      assignment: on('handbook'),
      parents: ['dental', 'benefits', 'handbook'].map((id) => ({ type: 'folder', id })),
    })
    expect([...effectivePermissions(actorOf(engine), NOW).grants(0)]).toMatchObject([
      { groups: ['design', 'staff'], assignment: on('handbook') },
    ])
  })

  test('the impact of a move names who loses and who gains, and not who holds both places', () => {
    expect(
      impactOfWrite({
        op: 'putRecord',
        type: 'folder',
        id: 'benefits',
        value: { properties: { parentId: 'archive' } },
      }),
    ).toEqual(['lose ann,design,staff', 'gain bob'])
    expect(
      impactOfWrite({
        op: 'putRecord',
        type: 'folder',
        id: 'benefits',
        value: { properties: { parentId: 'handbook', title: 'Perks' } },
      }),
    ).toEqual([])
  })

  test("the impact of a change to a group, or to a type's parents, names whom it reaches", () => {
    expect(impactOfWrite({ op: 'leave', subject: group('design'), group: 'staff' })).toEqual(['lose ann,design'])
    expect(impactOfWrite({ op: 'putResource', type: 'folder', value: {} })).toEqual(['lose ann,cy,design,staff'])
  })
})

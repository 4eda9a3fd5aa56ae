import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { newEnforcer, newModelFromString, StringAdapter } from 'casbin'
import fc from 'fast-check'
import { strFromU8, strToU8, unzipSync, zipSync } from 'fflate'
import { describe, expect, test } from 'vitest'
import writeWorkbook from 'write-excel-file/node'
import { engineOf, SEED } from '../../engine/test/support/engine.js'
import { fromCasbin } from '../cli/convert/casbin.js'
import { readModel } from '../cli/convert/casbin-model.js'
import { fromSheet } from '../cli/convert/csv.js'
import { csvSheet } from '../cli/convert/sheet.js'
import { gatepost } from './support/process.js'
import { scratchFolder } from './support/service.js'

const ALLOW = 'some(where (p.eft == allow))'
const SAME = 'r.obj == p.obj && r.act == p.act'
const modelOf = ({ r = 'sub, obj, act', p = r, g = '', e = ALLOW, m }) =>
  `[request_definition]\nr = ${r}\n[policy_definition]\np = ${p}\n${g && `[role_definition]\ng = ${g}\n`}[policy_effect]\ne = ${e}\n[matchers]\nm = ${m}\n`
const RBAC = { g: '_, _', m: `g(r.sub, p.sub) && ${SAME}` }
const MODELS = {
  basic: { m: `r.sub == p.sub && ${SAME}` },
  RBAC,
  deny: { ...RBAC, p: 'sub, obj, act, eft', e: `${ALLOW} && !some(where (p.eft == deny))` },
  domains: { r: 'sub, dom, obj, act', g: '_, _, _', m: `g(r.sub, p.sub, r.dom) && r.dom == p.dom && ${SAME}` },
}

describe('Casbin', () => {
  const NAMES = ['ann', 'bob', 'admin', 'everyone', 'casbin-everyone']
  const pick = (...values) => fc.constantFrom(...values)

  async function expectSameAnswers(kind, lines, names = NAMES) {
    const [model, text] = [modelOf(MODELS[kind]), lines.map((line) => line.join(', ')).join('\n')]
    const enforcer = await newEnforcer(newModelFromString(model), new StringAdapter(text))
    const { check } = engineOf(JSON.parse(JSON.stringify(fromCasbin('p.csv', text, readModel('m.conf', model)))))
    for (const id of [...names, 'stranger'])
      for (const tenant of kind === 'domains' ? ['d1', 'd2'] : [undefined]) {
        for (const [object, action] of [
          ['/a', 'read'],
          ['/a', 'write'],
          ['b', 'read'],
          ['b', 'write'],
        ]) {
          const expected = enforcer.enforceSync(...[id, tenant, object, action].filter(Boolean))
          expect(
            check({ subject: { id }, tenant, permission: `${object}:${action}` }).allowed,
            `${id} ${object} ${action}`,
          ).toBe(expected)
        }
      }
  }

  test.each(Object.keys(MODELS))('a random %s policy decides as Casbin does', async (kind) => {
    const domain = kind === 'domains' ? [pick('d1', 'd2')] : []
    const p = fc.tuple(
      pick('p'),
      pick(...NAMES),
      ...domain,
      pick('/a', 'b'),
      pick('read', 'write'),
      ...(kind === 'deny' ? [pick('allow', 'allow', 'deny')] : []),
    )
    const g = fc.array(fc.tuple(pick('g'), pick(...NAMES), pick(...NAMES), ...domain), {
      maxLength: kind === 'basic' ? 0 : 4,
    })
    const property = fc.asyncProperty(fc.array(p, { minLength: 1, maxLength: 6 }), g, (rules, links) =>
      expectSameAnswers(kind, [...rules, ...links]),
    )
    await fc.assert(property, { seed: SEED, numRuns: 60 })
  })

  test("a chain that is longer than Casbin follows ends where Casbin's does", async () => {
    const names = Array.from({ length: 14 }, (_, n) => `n${n}`)
    await expectSameAnswers(
      'RBAC',
      [['p', 'n13', 'b', 'read'], ...names.slice(1).map((name, n) => ['g', `n${n}`, name])],
      names,
    )
  })

  test.each([
    [{ m: 'r.sub == p.sub && keyMatch(r.obj, p.obj) && r.act == p.act' }, 'matches with keyMatch'],
    [{ m: 'r.sub == r.obj.Owner' }, 'an ABAC model'],
    [{ ...MODELS.deny, e: 'priority(p.eft) || deny' }, 'a priority model'],
    [{ m: `${MODELS.basic.m} || r.sub == "root"` }, 'a superuser'],
    [{ m: 'r.sub == p.sub && r.obj == p.obj' }, 'the matcher'],
    [{ ...MODELS.basic, r: 'sub, act, obj' }, 'not in the order sub, obj, act'],
  ])('model %# is refused by name', (model, name) => {
    expect(() => readModel('m.conf', modelOf(model))).toThrow(name)
  })

  test('a name that Casbin would unquote twice is refused', () => {
    const model = readModel('m.conf', modelOf(MODELS.deny))
    expect(() => fromCasbin('p.csv', 'p, x, """d""", r, deny', model)).toThrow(/p.csv:1: .*quotes/)
  })
})

describe('a spreadsheet', () => {
  const fromCsv = (text, options) => fromSheet('in.csv', csvSheet('in.csv', text), options)
  const CLEAN = 'subject,role,tenant,expiry\n007,editor,acme,2027-04-13\nZoë’s,admin,,\n'
  const expected = {
    version: 1,
    subjects: [
      { id: '007', roles: [{ role: 'editor', tenant: 'acme', expiresAt: '2027-04-13T00:00:00Z' }] },
      { id: 'Zoë’s', roles: ['admin'] },
    ],
  }

  test.each([
    ['clean', CLEAN],
    ['with a month by name', CLEAN.replace('2027-04-13', '13 Apr 2027')],
    ['with the header again', `${CLEAN}Subject,Role,Tenant,Expiry\n`],
    ['with a byte-order mark and CRLF', `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`],
    ['in UTF-16 with tabs', Buffer.from(`\uFEFF${CLEAN.replaceAll(',', '\t')}`, 'utf16le')],
    ['in Windows-1252', Buffer.from(CLEAN.replace('’', '\x92'), 'latin1')],
    [
      'with a title, semicolons and blank rows',
      `Staff, roles;;;\n\n${CLEAN.replaceAll(',', ';').replace('\n', '\n;;;\n\n')}`,
    ],
    [
      'with other headings and dates',
      CLEAN.replace('subject,role,tenant,expiry', ' Subject ,"ROLE",Tenant,Expires At').replace(
        '2027-04-13',
        '13/04/2027',
      ),
    ],
  ])('%s gives the same document', async (_, content) => {
    const file = join(scratchFolder(), 'in.csv')
    writeFileSync(file, content)
    expect(JSON.parse((await gatepost(['convert', 'csv', file, '--json'])).stdout)).toEqual(expected)
  })

  test.each([
    [CLEAN.replace('2027-04-13', '03/04/2027'), /in.csv:2: "03\/04\/2027" is ambiguous.*--dates/],
    [CLEAN.replace('2027-04-13', '46490'), /in.csv:2: "46490" is not a date/],
    [CLEAN.replace('007', '1.23457E+18'), /rounded/],
    ...['*', 'N/A', '-', '#N/A', 'NULL'].map((tenant) => [
      CLEAN.replace('acme', tenant),
      /in.csv:2: the tenant .* is a placeholder/,
    ]),
    [CLEAN.replace('editor', 'editor; -'), /in.csv:2: the role "-" is a placeholder/],
    [CLEAN.replace('2027-04-13', '13 Apr 27'), /no four-digit year/],
    [CLEAN.replace('tenant', 'tennant'), /unknown column "tennant"/],
    [CLEAN.replace('admin', ''), /in.csv:3: it has no role/],
    [CLEAN.replace('2027-04-13', '2027-04-13 25:00 PM'), /is not a date/],
    [`${CLEAN}a,b,,25/04/2027\nc,d,,04/25/2027`, /in.csv:5: .*different orders/],
  ])('case %# is refused with its cause', (text, message) => {
    expect(() => fromCsv(text, {})).toThrow(message)
  })

  test('a row that ends early is read as blank there, with a warning', async () => {
    const file = join(scratchFolder(), 'in.csv')
    writeFileSync(file, CLEAN.replace('admin,,', 'admin'))
    const { stdout, stderr } = await gatepost(['convert', 'csv', file, '--json'])
    expect([JSON.parse(stdout), stderr]).toEqual([expected, expect.stringContaining('in.csv:3: this row ends early')])
  })

  const EXPORT = [
    ['Staff, as of Monday'],
    [
      'Name',
      'E-mail',
      'Role',
      'App roles',
      'Teams',
      'Company',
      'End date',
      ...Array.from({ length: 13 }, (_, n) => `Other ${n}`),
    ],
    ['Ann', 'ann@example.com', 'Engineer', 'editor; viewer', 'design', 'acme', new Date('2040-03-04')],
    ['Bob', 12345, 'Chef', 'viewer', null, null, null, 'x'],
    ['Cy', 'cy@example.com', 'Intern', null, null, 'acme', null],
  ]
  const FLAGS = Object.entries({
    subject: 'email',
    role: 'App roles',
    group: 'Teams',
    tenant: 'Company',
    expiry: 'End date',
  }).flatMap(([name, heading]) => [`--${name}-column`, heading])

  test.each(['csv', 'xlsx'])(
    'an export as .%s is read by the columns that flags name, and nothing is taken in silence',
    async (kind) => {
      const file = join(scratchFolder(), `in.${kind}`)
      const cellText = (cell) => `"${cell instanceof Date ? 'March 4, 2040' : (cell ?? '')}"`
      if (kind === 'csv') writeFileSync(file, EXPORT.map((row) => row.map(cellText).join(',')).join('\n'))
      else await writeWorkbook(EXPORT, { dateFormat: 'd mmm yyyy' }).toFile(file)
      const { stdout, stderr } = await gatepost(['convert', 'csv', file, '--json', ...FLAGS])
      const limits = { tenant: 'acme', expiresAt: '2040-03-04T00:00:00Z' }
      expect(JSON.parse(stdout).subjects).toEqual([
        { type: 'group', id: 'design' },
        {
          id: 'ann@example.com',
          roles: ['editor', 'viewer'].map((role) => ({ role, ...limits })),
          groups: [{ id: 'design', ...limits }],
        },
        { id: '12345', roles: ['viewer'] },
      ])
      expect(stderr.trim().split('\n')).toEqual(
        [/:3: .*several/, /:4: the tenant is blank.*everywhere/, /:5: .*skipped/].map((text) =>
          expect.stringMatching(text),
        ),
      )
      expect((await gatepost(['convert', 'csv', file, ...FLAGS.slice(0, -2)])).stderr).toContain(
        '"End date" is ignored',
      )
      expect((await gatepost(['convert', 'csv', file, ...FLAGS, '--tenant-column', 'Compny'])).stderr).toContain(
        'there is no column "Compny" (did you mean "Company"?)',
      )
    },
  )

  test("a cell may hold a JSON list or a directory's names", () => {
    const text = 'subject;group\nann;"[""a, b"", ""c""]"\nbob;CN=Staff,OU=Berlin|CN=Ops,OU=Rome\ncy;[old] team'
    expect(fromCsv(text, {}).subjects.flatMap(({ groups }) => groups ?? [])).toEqual([
      ...['a, b', 'c', 'CN=Staff,OU=Berlin', 'CN=Ops,OU=Rome', '[old] team'],
    ])
  })

  /** Converts a workbook whose XML has been edited, as other programs would have written it. */
  async function convertEdited(sheets, edits, ...flags) {
    const files = unzipSync(await writeWorkbook(sheets).toBuffer())
    for (const [path, ...replacement] of edits) files[path] = strToU8(strFromU8(files[path]).replace(...replacement))
    const file = join(scratchFolder(), 'in.xlsx')
    writeFileSync(file, zipSync(files))
    return gatepost(['convert', 'csv', file, '--json', ...flags])
  }
  const STAFF = [
    [null],
    [null, 'subject', 'role', 'tenant'],
    [null, 'ann', 'editor', 'acme'],
    [null, 'bob', 'viewer', 'x'],
  ]
  const withCell = (xml) => ['xl/worksheets/sheet1.xml', /<c r="D4".*?<\/c>/, xml]

  test.each(['<c r="D4" t="e"><f>NA()</f><v>#N/A</v></c>', '<c r="D4"><f>D3</f><v/></c>', '<c r="D4"><f>D3</f></c>'])(
    'the tenant %s is not taken for a blank',
    async (xml) =>
      expect(await convertEdited(STAFF, [withCell(xml)])).toMatchObject({
        status: 1,
        stderr: expect.stringContaining(':4: the tenant is a formula'),
      }),
  )

  test('a workbook is read as it is shown: merged cells count for each row, and a hidden sheet is passed over', async () => {
    const { stdout, stderr } = await convertEdited(
      [
        { sheet: 'R&D', data: STAFF },
        {
          sheet: 'Old',
          data: [
            ['subject', 'role'],
            ['eve', 'admin'],
          ],
        },
      ],
      [
        withCell(''),
        ['xl/worksheets/sheet1.xml', '</sheetData>', '$&<mergeCells><mergeCell ref="D3:D4"/></mergeCells>'],
        ['xl/worksheets/sheet1.xml', '<row r="3"', '$& hidden="1"'],
        ['xl/workbook.xml', 'name="Old"', '$& state="hidden"'],
      ],
    )
    expect(JSON.parse(stdout).subjects.map(({ roles }) => roles[0].tenant)).toEqual(['acme', 'acme'])
    expect(stderr).toMatch(/^.*:3: this row is hidden.*\n$/)
  })

  test('--dates settles an ambiguous date', () => {
    const expiry = (dates) =>
      fromCsv(CLEAN.replace('2027-04-13', '03/04/2027 1:30 PM'), { dates }).subjects[0].roles[0].expiresAt
    expect([expiry('dmy'), expiry('mdy')]).toEqual(['2027-04-03T13:30:00Z', '2027-03-04T13:30:00Z'])
  })
})

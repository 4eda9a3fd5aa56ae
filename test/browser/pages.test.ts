import { readFileSync } from 'node:fs'
import { beforeEach, expect, test } from 'vitest'
import { roleCatalogue } from '../../bench/workloads/catalogue.js'
import { parseYaml } from '../../engine/documents/yaml.js'
import { freePort } from '../../service/test/support/postgres.js'
import { NOTHING, newStore, startService, suiteService } from '../../service/test/support/service.js'
import { suiteBrowser } from './chromium.js'
import { flawsOf, signedIn } from './console.js'

const acme = { tenant: 'acme' }
const page = (id, properties) => ({
  type: 'page',
  id,
  properties: { orgId: 'acme', projectId: null, parentId: null, isPrivate: false, ...properties },
})
const TRACKER = {
  ...NOTHING,
  ...parseYaml(readFileSync(new URL('../../sdk/examples/tracker/policy.yaml', import.meta.url), 'utf8')),
  tenants: {
    acme: { properties: { plan: 'pro' }, roles: { accountant: { permissions: ['issue:read', 'issue:read:budget'] } } },
    globex: { properties: { plan: 'free' } },
  },
  subjects: [
    {
      type: 'group',
      id: 'acme/design',
      roles: [{ role: 'editor', ...acme, resource: { type: 'project', id: 'apollo' } }],
    },
    { type: 'group', id: 'acme/icons', groups: [{ id: 'acme/design', ...acme }] },
    {
      id: 'dana',
      properties: { city: 'Oslo' },
      groups: [{ id: 'acme/design', ...acme }],
      denies: [{ permission: 'page:share', ...acme }],
    },
    { id: 'ivo', groups: [{ id: 'acme/icons', ...acme, expiresAt: '2040-01-01' }] },
    {
      id: 'olga',
      roles: [
        { role: 'owner', ...acme },
        { role: 'viewer', tenant: 'globex' },
      ],
    },
    {
      id: '3f2b8c1e-9a4d-4e7f-b6a5-0c1d2e3f4a5b',
      roles: [{ role: 'viewer', ...acme, resource: { type: 'page', id: 'handbook' } }],
    },
  ],
  records: [
    page('handbook', { projectId: 'apollo' }),
    page('holidays', { parentId: 'handbook' }),
    page('salaries', { parentId: 'handbook', isPrivate: true }),
    page('bonuses', { parentId: 'salaries' }),
  ],
}

const api = suiteService()
const open = suiteBrowser()
beforeEach(() => api.put('/v1/policy?prune=true', TRACKER))
const signIn = (hash, claims?, options?) => signedIn(open, `${api.url}/console${hash}`, claims, options)
const allows = async (id, permission, resource) =>
  (
    await api.ok('POST', '/v1/check', {
      subject: { id },
      ...acme,
      checks: [{ permission, resource: { id: resource } }],
    })
  ).results[0].allowed

async function pick(within, label, typed, name) {
  await within.getByRole('combobox', { name: label, exact: true }).fill(typed)
  await within.getByRole('option', { name, exact: true }).click()
}

test("a tenant's properties, roles and members are edited", async () => {
  const { page, press, region, shows, save } = await signIn('#tenants')
  await page.getByRole('link', { name: 'acme' }).click()
  await press('Edit properties')
  await page.getByLabel('As JSON').fill('{"plan": "free", "seats": 5}')
  await press('Review').then(save)
  await press('New role')
  await page.getByLabel('Name').fill('guest')
  await pick(page, 'Inherits', 'acc', 'accountant')
  await pick(page, 'Permission 1', 'ge:re', 'page:read')
  await press('Review').then(save)
  await pick(region('Members'), 'Who', 'iv', 'ivo')
  await pick(region('Members'), 'Role', 'gu', 'guest')
  await press('Assign').then(save)
  await shows(/ivo.*guest/s, region('Members'))
  expect([
    await api.get('/v1/tenants/acme'),
    await api.get('/v1/roles/guest?tenant=acme'),
    await allows('ivo', 'page:read', 'bonuses'),
  ]).toEqual([
    { id: 'acme', properties: { plan: 'free', seats: 5 } },
    { inherits: ['accountant'], permissions: ['page:read'] },
    true,
  ])
  await press('Revoke guest from ivo').then(save)
  expect(await allows('ivo', 'page:read', 'bonuses')).toBe(false)
})

test("a group's members and nesting are shown and edited", async () => {
  const { page, press, region, shows, save } = await signIn('#groups')
  await page.getByRole('link', { name: 'acme/design' }).click()
  await shows(/acme\/icons group in acme.*dana in acme/s, region('Members'))
  await page.getByLabel('Also those of the groups').check()
  await shows(/ivo through a group/, region('Members'))
  await press('Remove acme/icons').then(save)
  expect(await allows('ivo', 'page:read', 'holidays')).toBe(false)
  await region('Members').getByLabel('Kind').selectOption('group')
  await pick(region('Members'), 'Who', 'acme/i', 'acme/icons')
  await pick(region('Members'), 'Tenant', 'a', 'acme')
  await press('Add').then(save)
  expect(await allows('ivo', 'page:read', 'holidays')).toBe(true)
})

test('a row shows its tree and who has access from where, and is shared and unshared', async () => {
  const { page, press, region, shows, save } = await signIn('#rows/page/handbook')
  await press('Rows below salaries')
  await shows(/project apollo\s+page handbook.*holidays.*salaries private.*bonuses/s, region('Where it is'))
  await shows(/3f2b.*This row.*acme\/design group\s+editor in acme\s+project apollo/s, region('Who has access'))
  await page.getByRole('link', { name: 'page bonuses' }).click()
  await shows(/shared with nobody/)
  await pick(page, 'Who', 'da', 'dana')
  await pick(page, 'Role', 'view', 'viewer')
  await press('Share').then(save)
  expect((await api.get('/v1/subjects/dana')).roles).toEqual([
    { role: 'viewer', ...acme, resource: { type: 'page', id: 'bonuses' } },
  ])
  await press('Unshare with dana').then(save)
  expect(await allows('dana', 'page:read', 'bonuses')).toBe(false)

  await page.goto(`${api.url}/console#rows/issue/7`)
  await page.getByLabel('If it is not stored').fill('{"projectId": "apollo"}')
  await shows(/acme\/design.*project apollo/s, region('Who has access'))
})

test("every view has a URL, the playground's question too, which survives reload and the back button", async () => {
  const { page, press, shows } = await signIn('#playground')
  for (const [label, text] of Object.entries({
    Subject: 'dana',
    Tenant: 'acme',
    Permission: 'page:read',
    'Row id': 'bonuses',
  }))
    await page.getByLabel(label, { exact: true }).fill(text)
  await page.keyboard.press('Enter')
  const whyNot = /Refused.*but page "salaries" is private.*These roles would grant it: "viewer"/s
  await shows(whyNot)
  await page.getByLabel('Row id').fill('holidays')
  await page.keyboard.press('Enter')
  await shows(/Allowed/)
  await page.goBack()
  await shows(whyNot)
  await page.reload()
  await shows(whyNot)
  expect(await page.getByLabel('Row id').inputValue()).toBe('bonuses')

  await page.getByRole('link', { name: 'Roles' }).click()
  await page.getByRole('searchbox', { name: 'Roles' }).fill('edit')
  await expect.poll(() => page.url()).toContain('roles=edit')
  await press('editor')
  await page.reload()
  await shows(/Role editor/)
  await page.goBack()
  await page.getByRole('dialog').waitFor({ state: 'detached' })
  expect(await page.getByRole('columnheader').allInnerTexts()).toEqual(['Permission', 'editor'])
})

test('a condition is checked as it is typed, and no way of leaving drops an edit without asking', async () => {
  const { page, press, shows } = await signIn('#roles')
  const asked = []
  let isAccepted = false
  page.on('dialog', (dialog) => asked.push(dialog.type()) && (isAccepted ? dialog.accept() : dialog.dismiss()))
  await press('viewer')
  await press('Cancel')
  await press('viewer')
  await page.getByLabel('Condition 1').fill('resorce.open')
  await shows(/did you mean "resource"/)
  await page.keyboard.press('Escape')
  await press('Cancel')
  await page.evaluate(() => history.back())
  await expect.poll(() => asked.length).toBe(3)
  await page.evaluate(() => void setTimeout(() => location.reload()))
  await expect.poll(() => asked).toEqual(['confirm', 'confirm', 'confirm', 'beforeunload'])
  expect([await page.getByLabel('Condition 1').inputValue(), page.url()]).toEqual([
    'resorce.open',
    expect.stringContaining('edit=viewer'),
  ])
  isAccepted = true
  await press('Cancel')
  await page.getByRole('link', { name: 'Groups' }).click()
  await page.getByRole('link', { name: 'acme/icons' }).click()
  await page.getByLabel('Who').fill('zed')
  await page.getByRole('link', { name: 'Rows' }).click()
  await shows(/Stored row/)
  expect(asked).toHaveLength(6)
})

test('by keyboard alone, a subject is found and given a role', async () => {
  const { page, shows, review } = await signIn('')
  const focused = () => page.evaluate(() => (document.activeElement.labels?.[0] ?? document.activeElement).textContent)
  async function tabTo(text) {
    for (let presses = 0; (await focused()) !== text; presses++) {
      expect(presses, text).toBeLessThan(40)
      await page.keyboard.press('Tab')
    }
  }
  const enter = (text) => tabTo(text).then(() => page.keyboard.press('Enter'))
  await enter('Subjects')
  await shows(/dana/)
  await enter('ivo')
  await shows(/Personal denies/)
  await tabTo('Role')
  await page.keyboard.type('own')
  await page.getByRole('option', { name: 'owner' }).waitFor()
  for (const key of ['ArrowDown', 'Enter', 'Tab']) await page.keyboard.press(key)
  await page.keyboard.type('acme\n')
  await shows(/Impact on 1 stored subject/, review)
  await enter('Save')
  await shows(/Saved as revision/)
  expect(await allows('ivo', 'page:read', 'bonuses')).toBe(true)
})

const VIEWS = {
  roles: ['#roles?tenant=acme', /accountant/],
  'role-editor': ['#roles?edit=reporter', /Own rows only/],
  subjects: ['#subjects', /dana/],
  subject: ['#subjects/user/dana', /Through/],
  groups: ['#groups', /acme\/icons/],
  group: ['#groups/acme%2Fdesign', /dana.*Through/s],
  tenants: ['#tenants', /globex/],
  tenant: ['#tenants/acme', /accountant.*olga/s],
  rows: ['#rows', /bonuses/],
  row: ['#rows/page/handbook', /salaries.*This row/s],
  denies: ['#denies', /own-roles-need-pro/],
  'deny-editor': ['#denies?edit=own-roles-need-pro', /Except these roles/],
  types: ['#types', /budget/],
  'type-editor': ['#types?edit=page', /Private property/],
  playground: [
    '#playground?subject=dana&tenant=acme&permission=page%3Aread&id=bonuses',
    /is private.*names one of.*olga/s,
  ],
  audit: ['#audit', /tester/],
  instances: ['#instances', /this one/],
}

test.each([
  ['wide', { colorScheme: 'light' }],
  ['phone', { colorScheme: 'dark', viewport: { width: 390, height: 800 } }],
])('on a %s screen every view fits, and axe-core finds nothing', async (screen, options) => {
  const flaws = { signIn: await flawsOf(await open(`${api.url}/console`, options)) }
  const { page, press, shows, shoot, review } = await signIn('', {}, options)
  async function look(name, isWhole) {
    await shoot(`${screen}-${name}`, isWhole)
    flaws[name] = await flawsOf(page)
  }
  for (const [name, [hash, text]] of Object.entries(VIEWS)) {
    await page.goto(`${api.url}/console${hash}`)
    await shows(text)
    await look(name, !hash.includes('edit=') && name !== 'audit')
  }
  await page.goto(`${api.url}/console#roles?edit=reporter`)
  await page.getByLabel('Own rows only 2').uncheck()
  await page.getByLabel('Permission 1').fill('issue:re')
  await page.getByRole('option').first().waitFor()
  await look('picker', false)
  await page.keyboard.press('ArrowDown')
  await page.keyboard.press('Enter')
  await press('Review')
  await shows(/Gain issue:update is no longer limited to own rows/, review)
  await look('review', false)
  expect(Object.entries(flaws).filter(([, found]) => found.length > 0)).toEqual([])
})

test('a confined token manages its own tenant, and is shown no other', async () => {
  const { page, shows } = await signIn('#tenants', acme)
  await shows(/"plan": "pro".*accountant.*olga/s)
  expect(await page.locator('body').innerText()).not.toMatch(/globex|Edit properties/)
  await page.goto(`${api.url}/console#rows/page/holidays`)
  await shows(/acme\/design.*project apollo/s)
  expect(await page.getByRole('alert').count()).toBe(0)
})

test('when the service goes away the console says so, keeps what was typed, and goes on when it is back', async () => {
  const settings = { ...(await newStore()), PORT: String(await freePort()) }
  const first = await startService(settings)
  await first.put('/v1/policy', TRACKER)
  const { page, press, shows, save, review } = await signedIn(open, `${first.url}/console#roles?edit=viewer`)
  await page.getByLabel('Description').fill('Kept')
  await first.stop()
  await press('Review')
  await shows(/The service does not answer/, review)
  const second = await startService(settings)
  await save()
  expect((await second.get('/v1/roles/viewer')).description).toBe('Kept')
})

test('with 2,400 roles and 100,000 subjects, pickers and pages show a few at a time', async () => {
  const large = await startService(await newStore())
  const subjects = Array.from({ length: 100_000 }, (_, n) => ({
    id: `user${n}`,
    roles: n % 10 === 0 ? [{ role: `roles/role${n % 2400}`, tenant: `tenant${n % 70}` }] : [],
  }))
  await large.put('/v1/policy', { ...roleCatalogue(), subjects })
  const { page, press, region, shows, save } = await signedIn(open, `${large.url}/console#tenants/tenant0`)
  await pick(region('Members'), 'Who', 'user9999', 'user99991')
  await pick(region('Members'), 'Role', 'role239', 'roles/role2391')
  await press('Assign').then(save)
  await page.goto(`${large.url}/console#subjects?role=roles%2Frole2391`)
  await shows(/user99991/)
  await page.goto(`${large.url}/console#roles?edit=roles%2Frole0`)
  await shows(/Role roles\/role0/)
  expect(await page.locator('*').count()).toBeLessThan(3000)
})

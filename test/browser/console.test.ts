import { beforeEach, expect, test } from 'vitest'
import { roleCatalogue } from '../../bench/workloads/catalogue.js'
import { tokenOf } from '../../service/test/support/api.js'
import { BLOG, NOTHING, suiteService } from '../../service/test/support/service.js'
import { suiteBrowser } from './chromium.js'
import { signedIn } from './console.js'

const api = suiteService()
const open = suiteBrowser()
beforeEach(() => api.put('/v1/policy?prune=true', BLOG))

const signIn = (path = '', claims = {}, options = {}) => signedIn(open, `${api.url}/console${path}`, claims, options)

test('a wrong token is told why, and the page may load only its own files', async () => {
  const page = await open(`${api.url}/console/`)
  for (const [token, message] of [
    ['nonsense', 'not a token'],
    [tokenOf({ exp: 1 }), 'expired'],
    [tokenOf({ scope: 'check' }), 'admin:read'],
  ]) {
    await page.getByLabel('Token').fill(token)
    await page.keyboard.press('Enter')
    await expect.poll(() => page.getByRole('alert').textContent()).toContain(message)
  }
  expect((await fetch(page.url())).headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self';/,
  )
})

test("the matrix tells a role's permissions apart, and an edit shows its impact before it is saved", async () => {
  await api.put('/v1/denies/no-newsletters', { permission: 'newsletter:read', roles: ['archivist'] })
  const { page, press, review, shows, save, shoot } = await signIn()
  const row = (permission) =>
    page
      .getByRole('row', { name: permission })
      .getByRole('img')
      .evaluateAll((marks) => marks.map((mark) => mark.ariaLabel))
  await shows(/post:update/)
  await shoot('roles')
  expect(await row('post:create')).toEqual([
    'Direct',
    'Not granted',
    'Not granted',
    'Direct',
    'Direct',
    'Not granted',
    'Not granted',
  ])
  expect((await row('post:read')).slice(3, 6)).toEqual([
    'Inherited from reader',
    'Direct',
    'Direct; when resource.status == "published"',
  ])
  expect([(await row('post:update'))[3], (await row('newsletter:read'))[1]]).toEqual([
    'Direct; own rows only; denied when resource.locked == true',
    'Denied by no-newsletters',
  ])

  expect((await row('comment:read'))[3]).toBe('Inherited from everyone')

  await press('author')
  await press('Edit as text')
  await page.getByLabel('One on each line').fill('post:pubish')
  await press('Review')
  await shows(/did you mean "publish"/, review)
  await page.keyboard.press('Escape')
  await page.getByLabel('One on each line').fill('post:publish\npost:update own')
  await press('Review')
  await shows(/Lose\s+post:create\s+1: alice in acme.*conditional\s+1: dave in globex.*Gain\s+post:publish/s, review)
  await shoot('review')
  expect(await api.allows('alice', 'post:publish', { tenant: 'acme' })).toBe(false)
  await save()
  expect(await api.allows('alice', 'post:publish', { tenant: 'acme' })).toBe(true)
})

test('an edit is not saved if the policy changed since its impact was shown', async () => {
  const { press, review, shows } = await signIn()
  await press('reader')
  await press('Delete')
  await shows(/Impact on/, review)
  await api.put('/v1/subjects/zed/roles/reader')
  await press('Save')
  await shows(/zed.*the policy has changed/s, review)
  expect((await api.send('GET', '/v1/roles/reader')).status).toBe(200)
})

test("an edit does not undo someone else's, and a new entry does not replace one", async () => {
  await api.put('/v1/roles/archivist', { description: 'One\nTwo', permissions: ['*:read', '*:export'] })
  const { page, press, review, shows } = await signIn()
  await press('archivist')
  await press('Review')
  await shows(/This changes nothing/, review)
  await press('Back')
  await api.put('/v1/roles/archivist', { permissions: ['*:read'] })
  await press('Review')
  await shows(/Someone has changed this/, review)
  expect(await review.getByRole('button', { name: 'Save' }).isDisabled()).toBe(true)
  await press('Back')
  await press('Cancel')
  await expect.poll(() => page.evaluate(() => document.activeElement.textContent)).toBe('archivist')
  await press('New role')
  await page.getByLabel('Name').fill('admin')
  await press('Review')
  await shows(/That name is taken/, review)
})

test('an edit keeps the walls of a type and a role, and can move them', async () => {
  await api.put('/v1/resources/post', { ...BLOG.resources.post, isolated: true, ownerType: 'user' })
  await api.put('/v1/roles/admin', { ...BLOG.roles.admin, assignable: ['global', 'tenant'] })
  const { page, press, review, shows, save, shoot } = await signIn()
  for (const [name, box, change] of [
    ['admin', 'Globally', /role "admin" for "carol"/],
    ['post', 'Isolated', /isolated/],
  ]) {
    if (name === 'post') await page.getByRole('link', { name: 'Resource types' }).click()
    await press(name)
    await shoot(`edit-${name}`)
    await press('Review')
    await shows(/This changes nothing/, review)
    await press('Back')
    await page.getByLabel(box).uncheck()
    await press('Review')
    await shows(change, review)
    await save()
  }
  expect((await api.get('/v1/roles/admin')).assignable).toEqual(['tenant'])
  expect(await api.get('/v1/resources/post')).toEqual({ ...BLOG.resources.post, ownerType: 'user' })
})

test("a type's parents are edited, a subject joins a group, and the playground gives both paths", async () => {
  const share = { role: 'editor', resource: { type: 'series', id: 'travel' } }
  await api.put('/v1/subjects/desk?type=group', { roles: [share] })
  const { page, press, review, shows, save, shoot } = await signIn('#subjects/user/zed')
  const groups = page.getByRole('region', { name: 'Groups' })
  await groups.getByLabel('Group', { exact: true }).fill('desk')
  await press('Join')
  await shows(/membership of "zed" in group "desk"/, review)
  await save()
  await shows(/group desk → editor on series "travel"/)
  await shoot('groups')

  await page.getByRole('link', { name: 'Resource types' }).click()
  await press('post')
  await page.getByLabel('Parents').fill('seriesId: series')
  await press('Review')
  await shows(/Gain\s+post:publish.*zed/s, review)
  await save()
  await press('post')
  await shoot('edit-parents')
  await press('Review')
  await shows(/This changes nothing/, review)
  await press('Back')
  await press('Cancel')

  await page.getByRole('link', { name: 'Playground' }).click()
  await page.getByLabel('Subject', { exact: true }).fill('zed')
  await page.getByLabel('Permission').fill('post:publish')
  await page.getByLabel('Row properties').fill('{"seriesId": "travel"}')
  await press('Check')
  await shows(
    /Allowed.*Is in the group "desk".*The row is in series "travel".*resource.seriesId names one of \["travel"\]/s,
  )
  await shoot('paths')
})

test('a token that expires leads back to signing in, and an open edit outlasts that', async () => {
  const { page, press, shows, save } = await signIn('#roles?edit=reader', { exp: Math.floor(Date.now() / 1000) + 8 })
  await page.getByLabel('Description').fill('Kept')
  await shows(/The token has expired. Sign in/)
  await page.getByLabel('Token').fill(tokenOf())
  await page.keyboard.press('Enter')
  await press('Review').then(save)
  expect((await api.get('/v1/roles/reader')).description).toBe('Kept')
})

test('a subject is found, assigned, denied and revoked, and a name that holds HTML stays text', async () => {
  const id = '<img src=x onerror="throw 1">'
  await api.put('/v1/policy', { subjects: [{ id }] })
  const { page, press, shows, save, shoot } = await signIn('#subjects', {}, { colorScheme: 'dark', timezoneId: 'UTC' })
  await page.getByLabel('Id starts with').fill('<img')
  await expect.poll(() => page.getByRole('row').count()).toBe(2)
  await page.getByRole('link', { name: id }).click()
  const roles = page.getByRole('region', { name: 'Roles' })
  for (const [label, text] of [
    ['Role', 'editor'],
    ['Tenant', 'acme '],
    ['Expires', '2040-01-01T09:00'],
  ])
    await roles.getByLabel(label, { exact: true }).fill(text)
  await press('Assign')
  await save()
  await page.getByLabel('Permission', { exact: true }).fill('post:create')
  await press('Deny')
  await save()
  await page.getByLabel('In the tenant').fill('acme')
  await shows(/post:create denied\s+—\s+editor → author/)
  await shows(/post:\*\s+except post:create/)
  await shoot('subject')
  await page.reload()
  const stored = () => api.get(`/v1/subjects/${encodeURIComponent(id)}`)
  expect(await stored()).toMatchObject({
    roles: [{ tenant: 'acme', expiresAt: '2040-01-01T09:00:00Z' }],
    denies: [{ permission: 'post:create' }],
  })
  for (const name of [/^Revoke/, /^Lift/]) await press(name).then(save)
  expect([await stored(), await page.locator('main img').count()]).toMatchObject([{ roles: [], denies: [] }, 0])
})

test('denies and types are edited, and the audit trail shows before and after', async () => {
  const { page, press, shows, save, shoot } = await signIn('#denies')
  await press('New deny')
  await page.getByLabel('Name').fill('quiet')
  await page.getByLabel('Permission').fill('comment:create')
  await press('Review').then(save)
  await shows(/quiet\s+comment:create\s+Always\s+Everyone/)
  await page.getByRole('link', { name: 'Resource types' }).click()
  await press('newsletter')
  await page.getByLabel('Actions').fill('read\narchive')
  await press('Review').then(save)
  await page.getByRole('link', { name: 'Audit trail' }).click()
  await shows(/operator\s+Changed type newsletter\s+− actions: "send"\s+\+ actions: "archive".*Added deny "quiet"/s)
  await shoot('audit')
  await page.getByRole('link', { name: 'Instances' }).click()
  await shows(/\(this one\)\s+Current/)
})

test('the playground explains a check, shows its filter, and says who may', async () => {
  const { page, shows, shoot } = await signIn('#playground')
  for (const [label, text] of [
    ['Subject', 'alice'],
    ['Tenant', 'acme'],
    ['Permission', 'post:read'],
    ['Row id', '1'],
  ])
    await page.getByLabel(label).fill(text)
  await page.keyboard.press('Enter')
  await shows(/Allowed.*Is assigned "author" in "acme"\s+"author" inherits "reader"\s+"reader" grants post:read/s)
  await shows(/resource.orgId == "acme"\s+or resource.status == "published".*alice\s*bob\s*carol\s*erin/s)
  await shoot('playground')
})

test('the playground asks afresh each time, and says who may when no row is given', async () => {
  const { page, press, shows } = await signIn('#playground')
  for (const [label, text] of Object.entries({ Subject: 'alice', Tenant: 'acme', Permission: 'post:create' }))
    await page.getByLabel(label).fill(text)
  await press('Check')
  await shows(/Allowed.*Who may do this\?\s+alice\s*bob\s*carol/s)
  await api.ok('DELETE', '/v1/subjects/alice/roles/author?tenant=acme')
  await press('Check')
  await shows(/Refused.*Who may do this\?\s+bob\s*carol/s)
})

test('a read-only token is offered no write, and a confined one only its tenant', async () => {
  const reader = await signIn('', { scope: 'admin:read' })
  await reader.press('author')
  expect([
    await reader.page.getByLabel('Permission 1').isDisabled(),
    await reader.page.getByRole('button', { name: /New role|Review|Delete/ }).count(),
  ]).toEqual([true, 0])
  const confined = await signIn('', { tenant: 'acme' })
  await confined.shows(/reviewer/)
  expect(await confined.page.getByRole('link').allInnerTexts()).toEqual([
    'Roles',
    'Subjects',
    'Groups',
    'Tenants',
    'Rows',
    'Playground',
    'Audit trail',
  ])
})

test('an empty policy says what to do, and a large one is shown a page at a time', async () => {
  await api.put('/v1/policy?prune=true', NOTHING)
  const { page, shows } = await signIn()
  await shows(/There are no roles yet/)
  await api.put('/v1/policy', roleCatalogue())
  await page.reload()
  await shows(/Roles 1–10 of 2,400.*Permissions 1–40 of 14,000/s)
  await page.getByLabel('Roles', { exact: true }).fill('role2399')
  await expect.poll(() => page.getByRole('columnheader').allInnerTexts()).toEqual(['Permission', 'roles/role2399'])
})

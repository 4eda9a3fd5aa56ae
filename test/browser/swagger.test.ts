import { expect, test } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'
import { EXAMPLE, suiteService } from '../../service/test/support/service.js'
import { suiteBrowser } from './chromium.js'

const api = suiteService()
const open = suiteBrowser()

test('in Swagger UI, Authorize and Try it out work with the examples as they stand', async () => {
  await api.put('/v1/policy', EXAMPLE)
  const page = await open(`${api.url}/docs`)
  await page.getByRole('button', { name: 'Authorize', exact: true }).click()
  await page.locator('.auth-container input').fill(tokenOf())
  await page.getByRole('button', { name: 'Apply credentials' }).click()
  await page.locator('.auth-container').getByRole('button', { name: 'Close' }).click()

  for (const [name, answer] of [
    ['check', '"granted"'],
    ['applyPolicy', '"created": 1'],
    ['assignRole', '"changed": true'],
    ['getEffectivePermissions', '"post:create"'],
  ]) {
    const operation = page.locator(`.opblock[id$="-${name}"]`)
    await operation.locator('.opblock-summary-control').click()
    await operation.getByRole('button', { name: 'Try it out' }).click()
    await operation.getByRole('button', { name: 'Execute' }).click()
    const response = operation.locator('.live-responses-table .response')
    expect(await response.locator('.response-col_status').textContent()).toBe('200')
    expect(await response.textContent()).toContain(answer)
  }
})

import { join } from 'node:path'
import axe from 'axe-core'
import { expect } from 'vitest'
import { tokenOf } from '../../service/test/support/api.js'

/** Opens the console, and returns what drives it. */
export async function signedIn(open, url, claims = {}, options = {}) {
  const page = await open(url, options)
  await page.getByLabel('Token').fill(tokenOf({ sub: 'operator', ...claims }))
  await page.keyboard.press('Enter')
  await page.locator('nav').waitFor()
  const press = (name, within = page) => within.getByRole('button', { name, exact: true }).click()
  const review = page.getByRole('dialog', { name: 'Review this change' })
  return {
    page,
    press,
    review,
    region: (name) => page.getByRole('region', { name, exact: true }),
    shows: (text, within = page.locator('body')) => expect.poll(() => within.innerText()).toMatch(text),
    save: () => press('Save', review).then(() => review.waitFor({ state: 'detached' })),
    /** Set SCREENSHOTS to a folder to get them. */
    shoot: (name, fullPage = false) =>
      process.env.SCREENSHOTS && page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`), fullPage }),
  }
}

/** What axe-core finds on a page, and whether the page is wider than its window. */
export async function flawsOf(page) {
  await page.evaluate(`window.axe || (() => { ${axe.source} })(); 0`)
  const { violations } = await page.evaluate(() => window.axe.run())
  const found = violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  )
  const overflows = await page.evaluate(() =>
    [document.documentElement, ...document.querySelectorAll('dialog')].some((box) => box.scrollWidth > box.clientWidth),
  )
  return overflows ? [...found, 'it scrolls sideways'] : found
}

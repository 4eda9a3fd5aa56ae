import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'

function findChromium() {
  const onPath = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
    process.env.PATH.split(delimiter).map((folder) => join(folder, name)),
  )
  const found = process.env.CHROMIUM ?? onPath.find(existsSync)
  if (!found) throw new Error('Install Chromium, or set CHROMIUM to its path')
  return found
}

/** Returns what opens a page. The test fails if the page throws, or asks another host for anything. */
export function suiteBrowser() {
  let browser
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: findChromium(), args: ['--disable-quic'] })
  })
  afterAll(() => browser?.close())
  return async (url, options = {}) => {
    const page = await browser.newPage({ viewport: { width: 1360, height: 860 }, ...options })
    const faults = []
    page.setDefaultTimeout(20_000)
    page.on('pageerror', (error) => faults.push(error.message))
    page.on('console', (message) => message.text().includes('Content Security Policy') && faults.push(message.text()))
    await page.route(
      ({ origin }) => origin !== new URL(url).origin,
      (route) => faults.push(route.request().url()) && route.abort(),
    )
    onTestFinished(async () => {
      await page.close()
      expect(faults).toEqual([])
    })
    await page.goto(url)
    return page
  }
}

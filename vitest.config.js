import { createRequire } from 'node:module'
import { defineConfig } from 'vitest/config'

const project = (name, include, timeout, ...setups) => ({
  // graphql refuses a second copy of itself, and Node gives the other packages its CommonJS one.
  resolve: { alias: { graphql: createRequire(import.meta.url).resolve('graphql') } },
  test: {
    name,
    include: [include].flat(),
    globalSetup: ['service/test/support/global-setup.ts', ...setups],
    // Generous, since no test measures time: these only end a test that hangs.
    testTimeout: timeout,
    hookTimeout: timeout,
    expect: { poll: { timeout: 30_000, interval: 20 } },
  },
})

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      project('main', ['{engine,service,sdk}/test/*.test.ts', 'test/*.test.ts'], 120_000),
      // Whole processes, which are slow to start, and are then killed, frozen and overloaded.
      project('processes', 'service/test/processes/*.test.ts', 120_000),
      // These need the npm registry, and Chromium.
      project('ship', 'test/ship/*.test.ts', 600_000),
      project('compat', 'test/compat/*.test.ts', 120_000, 'test/compat/release.ts'),
      project('browser', 'test/browser/*.test.ts', 120_000),
    ],
  },
})

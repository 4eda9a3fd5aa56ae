import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['{engine,service,sdk}/test/**/*.test.ts'],
    globalSetup: ['service/test/support/global-setup.ts'],
    // Generous, since no test measures time: these only end a test that hangs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 30_000, interval: 20 } },
    maxWorkers: 2,
  },
})

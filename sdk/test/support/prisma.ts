import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { PrismaPg } from '@prisma/adapter-pg'

const ROOT = fileURLToPath(new URL('../../..', import.meta.url))

/** Generates a client for these models, offline, and connects it. */
export async function prismaFor(models, connectionString) {
  const folder = mkdtempSync(join(ROOT, 'sdk/scratch-'))
  const head =
    'generator client {\n provider = "prisma-client"\n output = "client"\n}\ndatasource db {\n provider = "postgresql"\n}\n'
  writeFileSync(join(folder, 'schema.prisma'), head + models)
  // Generating runs no engine, but would download one if none were named.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' }
  execFileSync(join(ROOT, 'node_modules/.bin/prisma'), ['generate', '--schema', 'schema.prisma'], { cwd: folder, env })
  const { PrismaClient } = await import(pathToFileURL(join(folder, 'client/client.ts')).href)
  const prisma = new PrismaClient({ adapter: new PrismaPg({ connectionString }) })
  return { prisma, remove: () => prisma.$disconnect().finally(() => rmSync(folder, { recursive: true })) }
}

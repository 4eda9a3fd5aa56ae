#!/usr/bin/env node
import { Command } from 'commander'
import { SCOPES } from '../auth/caller.js'
import { reasonOf, StartError } from '../errors.js'
import { VERSION } from '../version.js'

// Each command loads its own code, so that a small one starts quickly.
const program = new Command('gatepost').description('An authorization service').version(VERSION).showHelpAfterError()

program
  .command('serve')
  .description('migrate, load the policy and answer requests; settings come from the environment')
  .option('--example', 'with the embedded store: load the example policy on the first run, and print a request to try')
  .action(async (options) => (await import('./serve.js')).serve(options))

program
  .command('migrate')
  .description("bring the database's schema up to date")
  .action(async () => (await import('./migrate.js')).migrate())

program
  .command('token')
  .description("print a token, signed with GATEPOST_JWT_SECRET or with the embedded store's secret")
  .option('--sub <name>', 'who it speaks for, as the audit trail will show', 'cli')
  .option('--scope <scopes...>', `any of ${SCOPES.join(', ')}`, ['check', 'admin:write'])
  .option('--tenant <tenant>', 'confine it to one tenant')
  .option('--expires-in <time>', 'such as 90s, 15m, 12h or 30d', '1h')
  .action(async (options) => (await import('./token.js')).token(options))

program
  .command('types')
  .description("write the SDK's Policy type, from a policy file or from the service at GATEPOST_URL")
  .argument('[file]', 'a policy in YAML or JSON')
  .option('-o, --out <file>', 'write it here, and not to standard output')
  .action(async (file, options) => (await import('./types.js')).types(file, options))

try {
  await program.parseAsync()
} catch (error) {
  const message = error instanceof StartError ? error.message : reasonOf(error)
  console.error(`gatepost: ${message.replace(/\s*\n\s*/g, ' ')}`)
  process.exit(1)
}

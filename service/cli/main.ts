#!/usr/bin/env node
import { Command, Option } from 'commander'
import { SCOPES } from '../auth/caller.js'
import { codeOf, Reported, StartError } from '../errors.js'
import { withoutOperationPath } from '../phrases/changes.js'
import { causeInWords, faultInWords } from '../system-errors.js'
import { VERSION } from '../version.js'
import { addShowCommands } from './show-commands.js'

// Each command loads its own code, so that a small one starts quickly.
const program = new Command('gatepost')
  .description('An authorization service')
  .version(VERSION)
  .showHelpAfterError()
  .option('--env-file <file>', 'read settings from a file; those of the environment come first')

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

const jsonFlag = ['--json', 'print JSON'] as const
const waitFlag = ['--wait', 'return only when the write holds on every instance'] as const

/** A command that reads files. */
function reading(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--encoding <name>', "the files' code page, such as windows-1250, if they are not Unicode")
}

reading(program, 'validate <files...>', 'report every problem in policy files; a folder is one policy')
  .option('--strict', 'fail on warnings too')
  .option(...jsonFlag)
  .action(async (files, options) => (await import('./validate.js')).validate(files, options))

reading(program, 'test [paths...]', 'run the expectations in *.test.yaml files, with no server')
  .option('--policy <file>', 'the policy to test, in place of the one that each file names')
  .option('--strict', 'fail if a rule was not reached')
  .option(...jsonFlag)
  .action(async (paths, options) => (await import('./test.js')).test(paths, options))

function planning(usage: string, description: string): Command {
  return reading(program, usage, description)
    .option('--prune', "also remove what the file's sections leave out, subjects and tenants too")
    .addOption(new Option('--prune-rules', 'prune only types, global roles and denies').conflicts('prune'))
    .option('--force', 'also change what stands in the way outside the file, in tenants too')
    .option(...jsonFlag)
}

planning('plan <file>', 'show what applying a file would change, and who would gain or lose what')
  .option('--exit-code', 'end with status 2 if there are changes')
  .action(async (file, options) => (await import('./plan.js')).plan(file, options))

planning('apply <file>', 'show the plan, and then apply it')
  .option('-y, --yes', 'do not ask before removing')
  .option('--plan <id>', 'refuse unless it still does just what an earlier plan showed')
  .option('--revision <number>', 'refuse unless the policy is still at the revision of an earlier plan')
  .option(...waitFlag)
  .action(async (file, options) => (await import('./plan.js')).apply(file, options))

program
  .command('export')
  .description('print the live policy, as YAML')
  .option('-o, --out <file>', 'write it here; a name that ends in .json gives JSON')
  .option(...jsonFlag)
  .action(async (options) => (await import('./plan.js')).exportPolicy(options))

function aboutSubject(usage: string, description: string): Command {
  return program
    .command(usage)
    .description(description)
    .option('--tenant <tenant>', 'in this tenant')
    .option('--type <type>', "the subject's type, if it is not user")
    .option(...jsonFlag)
}

aboutSubject('check <subject> <permission>', 'ask, and explain the answer; "-" is anonymous. Status 2 means refused')
  .option('--resource <id>', "the row's id")
  .option('--properties <json>', "the row's properties")
  .option('--context <json>', 'the context')
  .option('--role', 'ask about a role, and not a permission')
  .action(async (subject, name, options) => (await import('./ask.js')).check(subject, name, options))

program
  .command('who-can <permission>')
  .description('list the stored subjects that are allowed a permission')
  .option('--tenant <tenant>', 'in this tenant')
  .option('--type <type>', "the subjects' type, if it is not user")
  .option('--resource <id>', "the row's id")
  .option('--properties <json>', "the row's properties")
  .option('--context <json>', 'the context')
  .option(...jsonFlag)
  .action(async (permission, options) => (await import('./who-can.js')).whoCan(permission, options))

function expiring(command: Command): Command {
  return command
    .option('--expires-at <time>', 'until a date or a time, or for a length such as 12h or 7d')
    .option('--keep-longer', 'leave one that lasts longer as it is')
}

for (const op of ['assign', 'revoke'] as const) {
  const command = aboutSubject(`${op} <subject> <role>`, `${op} a role`)
    .option('--resource <type:id>', 'on this row alone')
    .option(...waitFlag)
    .action(async (subject, role, options) => (await import('./assign.js'))[op](subject, role, options))
  if (op === 'assign') expiring(command)
}

expiring(aboutSubject('join <subject> <group>', 'add a subject to a group'))
  .option(...waitFlag)
  .action(async (subject, group, options) => (await import('./membership.js')).join(subject, group, options))

aboutSubject('leave <subject> <group>', 'take a subject out of a group')
  .option(...waitFlag)
  .action(async (subject, group, options) => (await import('./membership.js')).leave(subject, group, options))

addShowCommands(program)

const convert = program.command('convert').description('print a policy document made from another format')

reading(convert, 'casbin <policy>', "from Casbin's policy file")
  .requiredOption('--model <file>', 'its model: basic, RBAC, RBAC with deny or RBAC with domains')
  .option(...jsonFlag)
  .action(async (file, options) => (await import('./convert.js')).convertCasbin(file, options))

reading(convert, 'csv <file>', 'from a .csv or .xlsx file of subjects and their roles or groups')
  .alias('xlsx')
  .option('--subject-column <heading>', 'the column of subjects; with any such flag, other columns are ignored')
  .option('--role-column <heading>', 'the column of roles')
  .option('--tenant-column <heading>', 'the column of tenants')
  .option('--expiry-column <heading>', 'the column of expiries')
  .option('--group-column <heading>', 'the column of groups')
  .option('--sheet <name>', 'the sheet of an .xlsx file')
  .addOption(new Option('--dates <order>', 'how to read a date such as 03/04/2027').choices(['dmy', 'mdy']))
  .option('--with-roles', 'also declare each role, empty; applying that empties a role that exists')
  .option(...jsonFlag)
  .action(async (file, options) => (await import('./convert.js')).convertCsv(file, options))

reading(program, 'types [file]', "write the SDK's Policy type, from a policy file or from the service")
  .option('-o, --out <file>', 'write it here, and not to standard output')
  .option('--no-tenant-roles', "leave out tenants' own roles, and what only those name")
  .option('--no-values', 'leave out the lists of permissions and roles, as a .d.ts file must')
  .action(async (file, options) => (await import('./types.js')).types(file, options))

program
  .command('pack-sdk <folder>')
  .description("write the SDK's tarball into a folder, for npm install")
  .action(async (folder) => (await import('./pack-sdk.js')).packSdk(folder))

program
  .command('schema')
  .description('print the JSON Schema of a policy file')
  .action(async () => (await import('./validate.js')).schema())

program.addHelpText(
  'after',
  `
A policy is a file, a folder of files, or - for standard input.
Commands find the service through GATEPOST_URL (http://127.0.0.1:7467) and GATEPOST_TOKEN.
Exit status: 0 done; 1 failed; 2 a check was refused, or a plan has changes; 3 the service is unavailable.`,
)

program.hook('preAction', async (_, command) => {
  const { envFile } = program.opts()
  if (envFile !== undefined) (await import('./files/env.js')).loadEnvFile(envFile)
  if (command.name() === 'serve') return
  // A reader such as `head` may leave early. The work goes on, and its status stands.
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') throw error
  })
})

try {
  await program.parseAsync()
} catch (error) {
  const isUnavailable = codeOf(error) === 'unavailable'
  const fault = isUnavailable ? `Gatepost gave no answer: ${causeInWords(error)}` : faultInWords(error)
  const reason = error instanceof StartError ? error.message : fault
  const message = withoutOperationPath(reason)
  if (!(error instanceof Reported)) console.error(`gatepost: ${message.replace(/\s*\n\s*/g, ' ')}`)
  if (!(error instanceof Reported) && process.argv.includes('--json')) console.log(JSON.stringify({ error: message }))
  // Once what was printed has been taken. A start that failed may have left timers running.
  process.stdout.write('', () => process.exit(isUnavailable ? 3 : 1))
}

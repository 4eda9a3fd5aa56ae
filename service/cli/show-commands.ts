import { type Command, Option } from 'commander'
import { CHANGE_KINDS } from '../../engine/policy/change.js'

type Shows = typeof import('./show.js')
type Flag = readonly [flags: string, description: string] | Option

const TENANT: Flag = ['--tenant <tenant>', 'in this tenant']
const TYPE: Flag = ['--type <type>', "the subject's type"]
const PREFIX: Flag = ['--prefix <text>', 'only ids that start with this']
const LIMIT: Flag = ['--limit <count>', 'at most this many']

/** Adds the commands that list and show entries. With no word after it, each lists. */
export function addShowCommands(program: Command): void {
  function add(parent: Command, usage: string, description: string, name: keyof Shows, flags: readonly Flag[]): void {
    const command = parent.command(usage, { isDefault: usage.startsWith('list') }).description(description)
    for (const flag of flags) command.addOption(flag instanceof Option ? flag : new Option(...flag))
    command
      .option('--json', 'print JSON')
      .action(async (...given) => Reflect.apply((await import('./show.js'))[name], undefined, given.slice(0, -1)))
  }
  const about = (noun: string, description = `list or show ${noun}`) => program.command(noun).description(description)

  const roles = about('roles')
  add(roles, 'list', "the global roles, or a tenant's own", 'listRoles', [TENANT, LIMIT])
  add(roles, 'show <name>', 'a role, with its grants', 'showRole', [TENANT])

  const subjects = about('subjects')
  add(subjects, 'list', 'the stored subjects', 'listSubjects', [
    ...[TENANT, TYPE, PREFIX, LIMIT],
    ['--role <role>', 'only those who hold this role'],
    ['--group <group>', 'only those who are in this group'],
    ['--direct', 'and not by inheritance, or through another group'],
  ])
  add(subjects, 'show <id>', "a subject's properties, roles, groups and denies", 'showSubject', [TENANT, TYPE])

  const groups = about('groups')
  add(groups, 'list', 'the groups', 'listGroups', [TENANT, PREFIX, LIMIT])
  add(groups, 'show <id>', 'a group, with its members', 'showGroup', [TENANT])

  const tenants = about('tenants')
  add(tenants, 'list', 'the tenants', 'listTenants', [PREFIX, LIMIT])
  add(tenants, 'show <id>', "a tenant's properties, own roles and members", 'showTenant', [])

  add(
    about('shares', 'list who holds a role on a row'),
    'list <type:id>',
    'the assignments on a row and above it',
    'listShares',
    [...[TENANT, LIMIT], ['--properties <json>', "the row's parents, unless it is a stored record"]],
  )

  const audit = about('audit', 'list or show who changed what')
  add(audit, 'list', 'the newest changes first', 'listAudit', [
    TENANT,
    ['--actor <name>', "the sub of the writer's token"],
    ['--as <id>', 'only writes that were made for this subject'],
    ['--subject <id>', 'only changes to this subject'],
    new Option('--kind <kind>', 'only this kind of entry').choices(CHANGE_KINDS),
    ['--since <time>', 'a date, a time, or a length such as 7d'],
    ['--until <time>', 'likewise'],
    new Option('--limit <count>', 'at most this many').default('50'),
  ])
  add(audit, 'show <revision>', 'one write, with before and after', 'showRevision', [TENANT])
}

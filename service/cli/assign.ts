import { type Assignment, compareAssignments, GROUP, type Membership, type Subject } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import { expiryOf } from '../../engine/time.js'
import type { Admin } from '../../sdk/src/index.js'
import { codeOf, StartError } from '../errors.js'
import { limitsText } from '../phrases/explanation.js'
import type { SubjectOptions } from './ask.js'
import { withService } from './connect.js'
import { rowIn, timeIn } from './flags.js'
import { printHint } from './live-rules.js'
import { printJson } from './output.js'

export type Options = SubjectOptions & {
  readonly expiresAt?: string
  readonly keepLonger?: boolean
  readonly wait?: boolean
}

const MOST_NAMED = 5

export function assign(id: string, role: string, options: Options): Promise<void> {
  const limits = { ...scopeOf(options), expiresAt: timeIn('--expires-at', options.expiresAt) }
  const { keepLonger } = options
  return withService(async ({ admin }) => {
    const held = assignmentsOf(await subjectOf(admin, id, options.type), role)
    const replaced = held.find((entry) => compareAssignments(entry, { role, ...limits }) === 0)
    const written = await admin.subjects.assign({ id, type: options.type }, role, {
      ...limits,
      keepLonger,
      ...waitOf(options),
    })
    if (!keepLonger && expiryOf(limits) <= Date.now())
      console.error('gatepost: that time has passed, so the role has no effect')
    if (limits.resource) await printHint(admin, limits.resource.type)
    const what = `${quote(role)}${limitsText(limits)}`
    const was = replaced ? ` It was ${replaced.expiresAt ? `until ${replaced.expiresAt}` : 'permanent'}.` : ''
    if (options.json) printJson(written)
    else if (written.changed) console.log(`Assigned ${what} to ${quote(id)}, as revision ${written.revision}.${was}`)
    else console.log(`${quote(id)} already has ${what}${keepLonger ? ', or for longer' : ''}.`)
  })
}

/** Fails if it revokes nothing while the subject has the role: through a group, or under limits that no flag named. */
export function revoke(id: string, role: string, options: Options): Promise<void> {
  const limits = scopeOf(options)
  return withService(async ({ admin }) => {
    const written = await admin.subjects.revoke({ id, type: options.type }, role, { ...limits, ...waitOf(options) })
    const subject = await subjectOf(admin, id, options.type)
    const own = assignmentsOf(subject, role).map((entry) => quote(role) + limitsText(entry))
    const ofGroups = await heldThroughGroups(admin, subject, role)
    const still = [...own.slice(0, MOST_NAMED), ...ofGroups.slice(0, MOST_NAMED)].join(', and ')
    const cure = own.length > 0 ? 'see --tenant and --resource' : 'end the membership, or revoke it with --type group'
    const what = `${quote(role)}${limitsText(limits)}`
    const idle = `${quote(id)} has no assignment of ${what}, so nothing changed`
    if (!written.changed && still) throw new StartError(`${idle}. They have ${still}; ${cure}`)
    if (options.json) printJson(written)
    else if (!written.changed) console.log(`${idle}.`)
    else
      console.log(
        `Revoked ${what} from ${quote(id)}, as revision ${written.revision}.${still && ` They still have ${still}.`}`,
      )
  })
}

function scopeOf({ tenant, resource }: Options): Pick<Assignment, 'tenant' | 'resource'> {
  return resource === undefined ? { tenant } : { tenant, resource: rowIn('--resource', resource) }
}

export function waitOf({ wait }: Options): { wait?: 'all' } {
  return wait ? { wait: 'all' } : {}
}

/** In words, the assignments of a role to the groups that a subject reaches in any tenant, the nearest first. */
async function heldThroughGroups(admin: Admin, subject: Subject | undefined, role: string): Promise<string[]> {
  const held = new Set<string>()
  const reached = new Map<string, Membership>()
  function enter(member: Subject | undefined, within: string | undefined): void {
    for (const { id, tenant } of liveWithin(member?.groups ?? [], within))
      reached.set(JSON.stringify([id, tenant]), { id, tenant })
  }
  enter(subject, undefined)
  for (const { id, tenant } of reached.values()) {
    const group = await subjectOf(admin, id, GROUP)
    for (const entry of liveWithin(assignmentsOf(group, role), tenant))
      held.add(`${quote(role)}${limitsText(entry)} through the group ${quote(id)}`)
    if (held.size >= MOST_NAMED) break
    enter(group, tenant)
  }
  return [...held]
}

/** What is reached through a membership with a tenant holds only there. */
function liveWithin<Entry extends Assignment | Membership>(
  entries: readonly Entry[],
  within: string | undefined,
): Entry[] {
  return entries
    .map((entry) => ({ ...entry, tenant: entry.tenant ?? within }))
    .filter((entry) => expiryOf(entry) > Date.now() && (within === undefined || entry.tenant === within))
}

function assignmentsOf(subject: Subject | undefined, role: string): Assignment[] {
  return subject?.roles.filter((entry) => entry.role === role) ?? []
}

/** A token that is confined to a tenant reads that tenant's part. */
export async function subjectOf(admin: Admin, id: string, type: string | undefined): Promise<Subject | undefined> {
  const read = (tenant?: string) => admin.subjects.get({ id, type }, { tenant })
  try {
    return await read().catch((error) =>
      error.code === 'wrong_tenant' ? read(error.problem.tenant) : Promise.reject(error),
    )
  } catch (error) {
    if (codeOf(error) === 'not_found') return undefined
    throw error
  }
}

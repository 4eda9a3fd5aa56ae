import { type Assignment, compareAssignments } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import { expiryOf } from '../../engine/time.js'
import type { Admin } from '../../sdk/src/index.js'
import { codeOf, StartError } from '../errors.js'
import { limitsText } from '../phrases/explanation.js'
import type { SubjectOptions } from './ask.js'
import { withService } from './connect.js'
import { printJson } from './policy-file.js'

type Options = SubjectOptions & { readonly expiresAt?: string; readonly keepLonger?: boolean; readonly wait?: boolean }

export function assign(id: string, role: string, options: Options): Promise<void> {
  const limits = { ...scopeOf(options), expiresAt: options.expiresAt }
  const { keepLonger } = options
  return withService(async ({ admin }) => {
    const held = await assignmentsOf(admin, id, role, options)
    const replaced = held.find((entry) => compareAssignments(entry, { role, ...limits }) === 0)
    const written = await admin.subjects.assign({ id, type: options.type }, role, {
      ...limits,
      keepLonger,
      ...waitOf(options),
    })
    if (!keepLonger && expiryOf(limits) <= Date.now())
      console.error('gatepost: that time has passed, so the role has no effect')
    const what = `${quote(role)}${limitsText(limits)}`
    const was = replaced ? ` It was ${replaced.expiresAt ? `until ${replaced.expiresAt}` : 'permanent'}.` : ''
    if (options.json) printJson(written)
    else if (written.changed) console.log(`Assigned ${what} to ${quote(id)}, as revision ${written.revision}.${was}`)
    else console.log(`${quote(id)} already has ${what}${keepLonger ? ', or for longer' : ''}.`)
  })
}

/** Fails if it revokes nothing while the subject has the role under other limits, which is most likely a forgotten flag. */
export function revoke(id: string, role: string, options: Options): Promise<void> {
  const limits = scopeOf(options)
  return withService(async ({ admin }) => {
    const written = await admin.subjects.revoke({ id, type: options.type }, role, { ...limits, ...waitOf(options) })
    const kept = (await assignmentsOf(admin, id, role, options)).slice(0, 5)
    const still = kept.map((entry) => quote(role) + limitsText(entry)).join(', and ')
    const what = `${quote(role)}${limitsText(limits)}`
    const idle = `${quote(id)} has no assignment of ${what}, so nothing changed`
    if (!written.changed && still) throw new StartError(`${idle}. They have ${still}; see --tenant and --resource`)
    if (options.json) printJson(written)
    else if (!written.changed) console.log(`${idle}.`)
    else
      console.log(
        `Revoked ${what} from ${quote(id)}, as revision ${written.revision}.${still && ` They still have ${still}.`}`,
      )
  })
}

function scopeOf({ tenant, resource }: Options): Pick<Assignment, 'tenant' | 'resource'> {
  if (resource === undefined) return { tenant }
  const [, type, id] = /^([^:]+):(.+)$/s.exec(resource) ?? []
  if (!type || !id) throw new StartError('--resource must be a type and an id, such as post:42')
  return { tenant, resource: { type, id } }
}

function waitOf({ wait }: Options): { wait?: 'all' } {
  return wait ? { wait: 'all' } : {}
}

/** None if the token may not read the whole subject, as one that is confined to a tenant may not. */
async function assignmentsOf(admin: Admin, id: string, role: string, { type }: Options): Promise<Assignment[]> {
  try {
    return (await admin.subjects.get({ id, type })).roles.filter((entry) => entry.role === role)
  } catch (error) {
    if (codeOf(error) === 'not_found' || codeOf(error) === 'wrong_tenant') return []
    throw error
  }
}

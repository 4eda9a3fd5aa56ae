import { GROUP } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import { expiryOf } from '../../engine/time.js'
import { codeOf, StartError } from '../errors.js'
import { limitsText } from '../phrases/explanation.js'
import { type Options, subjectOf, waitOf } from './assign.js'
import { withService } from './connect.js'
import { timeIn } from './flags.js'
import { printJson } from './output.js'

export function join(id: string, group: string, options: Options): Promise<void> {
  const { type, tenant, keepLonger } = options
  const limits = { tenant, expiresAt: timeIn('--expires-at', options.expiresAt) }
  return withService(async ({ admin }) => {
    const isNew = await admin.subjects.get({ type: GROUP, id: group }).then(
      () => false,
      (error) => codeOf(error) === 'not_found',
    )
    const written = await admin.subjects.join({ id, type }, group, { ...limits, keepLonger, ...waitOf(options) })
    if (isNew) console.error(`gatepost: there was no group ${quote(group)}, so it was made`)
    if (!keepLonger && expiryOf(limits) <= Date.now())
      console.error('gatepost: that time has passed, so the membership has no effect')
    const what = `${quote(group)}${limitsText(limits)}`
    if (options.json) printJson(written)
    else if (written.changed) console.log(`Added ${quote(id)} to ${what}, as revision ${written.revision}.`)
    else console.log(`${quote(id)} is already in ${what}${keepLonger ? ', or for longer' : ''}.`)
  })
}

/** Fails if it removes nothing while the subject is a member under a tenant that no flag named. */
export function leave(id: string, group: string, options: Options): Promise<void> {
  const { type, tenant } = options
  return withService(async ({ admin }) => {
    const written = await admin.subjects.leave({ id, type }, group, { tenant, ...waitOf(options) })
    const left = (await subjectOf(admin, id, type))?.groups?.filter((membership) => membership.id === group) ?? []
    const still = left.map((membership) => quote(group) + limitsText(membership)).join(', and ')
    const what = `${quote(group)}${limitsText({ tenant })}`
    const idle = `${quote(id)} has no membership of ${what}, so nothing changed`
    if (!written.changed && still) throw new StartError(`${idle}. They are in ${still}; see --tenant`)
    if (options.json) printJson(written)
    else if (!written.changed) console.log(`${idle}.`)
    else
      console.log(
        `Removed ${quote(id)} from ${what}, as revision ${written.revision}.${still && ` They are still in ${still}.`}`,
      )
  })
}

import * as field from '../../engine/policy/fields.js'
import { read } from '../../engine/policy/reading.js'
import { quote } from '../../engine/text.js'
import { StartError } from '../errors.js'
import { WHO_MAY_PATH, type WhoMayAnswer, whoMayRequest } from '../who-may.js'
import { objectOf, type SubjectOptions } from './ask.js'
import { post, withProgress, withService } from './connect.js'
import { printHint } from './live-rules.js'
import { printJson, printTable } from './output.js'

export function whoCan(
  permission: string,
  options: SubjectOptions & { properties?: string; context?: string },
): Promise<void> {
  const { tenant, type, resource: id } = options
  const question = {
    ...{ tenant, type, id },
    permission: read(field.permission, permission, 'invalid_request'),
    properties: objectOf('--properties', options.properties),
    context: objectOf('--context', options.context),
  }
  return withService(async (gate) => {
    const { context, properties } = question
    // A search finds nobody for a misspelt action, and does not say why.
    const anonymous = await gate.check({
      permission,
      tenant,
      context,
      resource: id === undefined ? properties : { ...properties, id },
    })
    if (!anonymous.allowed) await printHint(gate.admin, permission)
    if (anonymous.reason === 'unknown_permission')
      throw new StartError(`The type of ${quote(permission)} has no such action`)
    if (anonymous.error) throw new StartError(anonymous.error)
    const request = await whoMayRequest(gate.admin, question, undefined)
    const { results } = await withProgress('Searching', post<WhoMayAnswer>(WHO_MAY_PATH, request))
    if (options.json) printJson(results)
    else
      printTable(
        ['Subject', 'Type'],
        results.map((one) => [one.id, one.type]),
        'No stored subject can.',
      )
    if (results.length === 0 && id !== undefined && properties === undefined)
      console.error(
        'gatepost: unless the row is a stored record, give its tenant, owner and the rest with --properties',
      )
    if (anonymous.allowed) console.error('gatepost: so can anonymous callers')
  })
}

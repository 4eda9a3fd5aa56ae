import { isObject } from '../../engine/json.js'
import { quote } from '../../engine/text.js'
import type { CheckRequest } from '../../sdk/src/index.js'
import { StartError } from '../errors.js'
import { withService } from './connect.js'
import { explanationOf, limitsText } from './explanation.js'
import { printJson } from './policy-file.js'

interface Options {
  readonly type?: string
  readonly tenant?: string
  readonly resource?: string
  readonly json?: boolean
}

function objectOf(flag: string, text: string | undefined): object | undefined {
  try {
    const value = text === undefined ? undefined : JSON.parse(text)
    if (value === undefined || isObject(value)) return value
  } catch {
    // Reported below.
  }
  throw new StartError(`${flag} must be a JSON object, such as '{"status":"draft"}'`)
}

/** Ends with status 0 if allowed, and 2 if refused. */
export function check(
  id: string,
  name: string,
  options: Options & { role?: boolean; properties?: string; context?: string },
): Promise<void> {
  const properties = objectOf('--properties', options.properties)
  const resource = options.resource === undefined ? properties : { ...properties, id: options.resource }
  const asked = options.role ? { role: name } : { permission: name, resource }
  const request = {
    subject: id === '-' ? null : { id, type: options.type },
    tenant: options.tenant,
    context: objectOf('--context', options.context),
  }
  return withService(async (gate) => {
    const decision = await gate.check({ ...request, ...asked, explain: true } as CheckRequest)
    if (options.json) printJson(decision)
    else
      console.log(
        [`${decision.allowed ? 'Allowed' : 'Refused'} (${decision.reason})`, ...explanationOf(decision)].join('\n  '),
      )
    if (!decision.allowed) process.exitCode = decision.reason === 'invalid' ? 1 : 2
  })
}

export function assignOrRevoke(
  op: 'assign' | 'revoke',
  id: string,
  role: string,
  options: Options & { expiresAt?: string; wait?: boolean },
): Promise<void> {
  const [, type, rowId] = /^([^:]+):(.+)$/s.exec(options.resource ?? '') ?? []
  if (options.resource !== undefined && !type)
    throw new StartError('--resource must be a type and an id, such as post:42')
  const limits = {
    tenant: options.tenant,
    resource: type && rowId ? { type, id: rowId } : undefined,
    expiresAt: options.expiresAt,
  }
  return withService(async ({ admin }) => {
    const written = await admin.subjects[op]({ id, type: options.type }, role, {
      ...limits,
      wait: options.wait ? 'all' : undefined,
    })
    const what = `${quote(role)}${limitsText(limits)}`
    const done = op === 'assign' ? `Assigned ${what} to ${quote(id)}` : `Revoked ${what} from ${quote(id)}`
    const idle =
      op === 'assign'
        ? `${quote(id)} already has ${what}.`
        : `${quote(id)} has no assignment of ${what}, so nothing changed. Is it limited to a tenant or a row?`
    if (options.json) printJson(written)
    else console.log(written.changed ? `${done}, as revision ${written.revision}.` : idle)
  })
}

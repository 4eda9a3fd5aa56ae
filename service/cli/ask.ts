import { isObject } from '../../engine/json.js'
import type { CheckRequest } from '../../sdk/src/index.js'
import { StartError } from '../errors.js'
import { explanationOf } from '../phrases/explanation.js'
import { withService } from './connect.js'
import { printHint } from './live-rules.js'
import { paint, printJson } from './output.js'

export interface SubjectOptions {
  readonly type?: string
  readonly tenant?: string
  readonly resource?: string
  readonly json?: boolean
}

export function objectOf(flag: string, text: string | undefined): object | undefined {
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
  options: SubjectOptions & { role?: boolean; properties?: string; context?: string },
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
    else {
      const verdict = decision.allowed ? paint('green', 'Allowed') : paint('red', 'Refused')
      console.log([`${verdict} (${decision.reason})`, ...explanationOf(decision)].join('\n  '))
    }
    const isUnnamed = decision.reason === 'no_grant' || decision.reason === 'unknown_permission'
    if (isUnnamed && !options.role) await printHint(gate.admin, name)
    if (!decision.allowed) process.exitCode = decision.reason === 'invalid' ? 1 : 2
  })
}

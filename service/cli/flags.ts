import type { Ref } from '../../engine/policy/model.js'
import { quote } from '../../engine/text.js'
import { formatTime } from '../../engine/time.js'
import { readTime, WRITTEN_TIME } from '../../engine/written-time.js'
import { StartError } from '../errors.js'

// The values of flags that several commands take.

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000, w: 604_800_000 }

/** Of a length of time such as `7d`. */
export function millisecondsIn(text: string): number | undefined {
  const [, amount, unit = ''] = /^([1-9]\d{0,6})([smhdw])$/.exec(text) ?? []
  return amount ? Number(amount) * (UNIT_MS[unit] as number) : undefined
}

/** A time, or a length of time that is counted from now: ahead, or with a `direction` of -1, back. */
export function timeIn(flag: string, text: string | undefined, direction: 1 | -1 = 1): string | undefined {
  if (text === undefined) return undefined
  const length = millisecondsIn(text)
  const ms = length === undefined ? readTime(text) : Math.floor(Date.now() / 1000) * 1000 + direction * length
  if (ms === undefined)
    throw new StartError(`${flag}: ${quote(text)} is not a length such as 12h or 7d, ${WRITTEN_TIME}`)
  return formatTime(ms)
}

export function rowIn(name: string, text: string): Ref {
  const [, type, id] = /^([^:]+):(.+)$/s.exec(text) ?? []
  if (!type || !id) throw new StartError(`${name} must be a type and an id, such as post:42`)
  return { type, id }
}

import type { OrderOperator } from '../../../engine/conditions/tree.js'
import { and, or, raw, type Sql, sql, type Test } from './fragment.js'

const YEAR = '(?!0000)[0-9]{4}'
const LEAP_YEAR = '([0-9]{2}(0[48]|[2468][048]|[13579][26])|(0[48]|[2468][048]|[13579][26])00)'
const DAY = '((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)'
const CLOCK = '([01][0-9]|2[0-3]):[0-5][0-9]'
const RFC_3339 = `^(${YEAR}-${DAY}|${LEAP_YEAR}-02-29)T${CLOCK}:[0-5][0-9]([.][0-9]{1,9})?(Z|[+-]${CLOCK})$`

export const EARLIEST_MS: number = Date.parse('0001-01-01T00:00:00Z')
export const LATEST_MS: number = Date.parse('9999-12-31T23:59:59.999Z')
const DAY_MS = 86_400_000

function withinYears(ms: Sql): Sql {
  return sql`(select ms from (select ${ms} as ms) gatepost_time where ms between ${raw(`${EARLIEST_MS} and ${LATEST_MS}`)})`
}

/** A column with no zone is taken to be in UTC. */
export function timeOfColumn(column: Sql): Sql {
  return withinYears(sql`floor(extract(epoch from ${column})::numeric * 1000)`)
}

/** A cast would fail on other text, take forms that the engine does not, and round where the engine cuts off. */
export function timeOfText(text: Sql): Sql {
  return withinYears(sql`(select case when t ~ ${RFC_3339}::text then
    extract(epoch from left(t, 19)::timestamp)::numeric * 1000
    + rpad(coalesce(substring(t from '[.]([0-9]{1,3})'), ''), 3, '0')::int
    - extract(epoch from coalesce(substring(right(t, 6) from '[+-].....'), '00:00')::interval)::numeric * 1000
    end from (select gatepost_given || case when length(gatepost_given) = 10 then 'T00:00:00Z' else '' end as t
      from (select ${text} as gatepost_given) gatepost_day) gatepost_text)`)
}

/** Compares a column with a fixed time, in a way that its index can serve. */
export type TimeBound = (operator: OrderOperator, ms: number) => Test

/** `isLocal`: the driver reads the column's clock as this process's, and not as UTC. */
export function timeBoundOf(column: Sql, isDate: boolean, isLocal: boolean): TimeBound {
  function clock(operator: '<' | '>=', ms: number): Sql {
    const text = new Date(Math.max(ms, EARLIEST_MS)).toISOString().replace(/^\+0/, '')
    // With no cast, the text is read as the column's own type: without its zone if that has none, but as a date without its hours.
    return sql`${column} ${raw(operator)} ${text}${raw(isDate ? '::timestamp' : '')}`
  }

  function side(operator: '<' | '>=', ms: number): Test {
    if (!isLocal) return clock(operator, ms)
    const [before, after] = [offsetAt(ms - 2 * DAY_MS), offsetAt(ms + 2 * DAY_MS)]
    if (before === after) return clock(operator, ms + before)
    // The clocks change near this time, so a later reading may be an earlier time.
    const change = changeBetween(ms - 2 * DAY_MS, ms + 2 * DAY_MS)
    return or(
      and(clock('<', change), clock(operator, ms + before)),
      and(clock('>=', change), clock(operator, ms + after)),
    )
  }

  return (operator, ms) => {
    // The engine drops what is finer than a millisecond.
    const edge = operator === '<=' || operator === '>' ? ms + 1 : ms
    const [from, to] = operator.startsWith('<')
      ? [EARLIEST_MS, Math.min(edge, LATEST_MS + 1)]
      : [Math.max(edge, EARLIEST_MS), LATEST_MS + 1]
    return from < to && and(side('>=', from), side('<', to))
  }
}

/** How far a reading of this process's clock, given as if in UTC, is ahead of the time that a Date makes of it. */
function offsetAt(reading: number): number {
  return reading - new Date(new Date(reading).toISOString().slice(0, -1)).getTime()
}

/** The first reading that has the later one's offset. */
function changeBetween(earlier: number, later: number): number {
  if (later - earlier <= 1) return later
  const middle = Math.floor((earlier + later) / 2)
  return offsetAt(middle) === offsetAt(later) ? changeBetween(earlier, middle) : changeBetween(middle, later)
}

/** A zone that is merely level with UTC now was not so in summer, or before standard time. */
export function runsInUtc(): boolean {
  return [Date.UTC(1800, 0), Date.UTC(2020, 0), Date.UTC(2020, 6)].every((reading) => offsetAt(reading) === 0)
}

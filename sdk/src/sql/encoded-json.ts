import { limits } from '../../../engine/limits.js'
import { raw, Sql, sql } from './fragment.js'
import { jsonValue, type Value } from './values.js'

// Drizzle parses a JSON column once more if the driver gave it text, and keeps that text if it is not JSON. Postgres
// before 16 cannot try a cast, so the text is first checked against JSON's grammar: each string becomes `s` and each
// other scalar `0`, and then each list or object of those becomes `0`, level by level.

const STRING = String.raw`"([^"\\\u0001-\u001f]|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4})*"`
const SCALAR = 'true|false|null|-?(0|[1-9][0-9]*)([.][0-9]+)?([eE][+-]?[0-9]+)?'
const FLAT = raw("'[[]([0s](,[0s])*)?[]]|[{](s:[0s](,s:[0s])*)?[}]'")
const SOUND_ESCAPE = String.raw`\\\\|\\ud[89ab]..\\ud[c-f]..`
const UNSTORABLE_ESCAPE = String.raw`\\u0000|\\ud[89a-f]`
const HUGE_NUMBER = raw("'[0-9]{255}|[eE][+-]?[0-9]{4}'")

/** A jsonb column as Drizzle returns it. No comparison holds of JSON in text that is too deep, or that jsonb cannot hold. */
export function twiceParsedValue(json: Sql, place: number): Value {
  const name = raw(`gatepost_json_${place}`)
  let shape = sql`translate(regexp_replace(gatepost_bare, ${SCALAR}::text, '0', 'g'), chr(1) || 's ' || chr(9) || chr(10) || chr(13), 's!')`
  for (let level = 0; level < limits.nesting; level++) shape = sql`regexp_replace(${shape}, ${FLAT}, '0', 'g')`
  const source = sql`(select case when gatepost_shape in ('0', 's') then gatepost_inner::jsonb else gatepost_outer end as gatepost_item
    from (select *, ${shape} as gatepost_shape
      from (select *, regexp_replace(replace(gatepost_inner, chr(1), chr(2)), ${STRING}::text, chr(1), 'g') as gatepost_bare
        from (select ${json} as gatepost_outer, case when jsonb_typeof(${json}) = 'string' then (${json} #>> '{}') collate "C" end as gatepost_inner)
          gatepost_given offset 0) gatepost_scanned offset 0) gatepost_shaped
    where (case when gatepost_shape in ('0', 's')
      then gatepost_bare ~ ${HUGE_NUMBER} or regexp_replace(gatepost_inner, ${SOUND_ESCAPE}::text, '', 'gi') ~* ${UNSTORABLE_ESCAPE}::text
      else gatepost_shape ~ ${FLAT} end) is not true offset 0) ${name}`
  return jsonValue(sql`${new Sql([{ source }])}${name}.gatepost_item`, true)
}

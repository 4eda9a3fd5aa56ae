import { parse } from 'csv-parse/sync'
import type { Assignment } from '../../../engine/policy/model.js'
import { quote } from '../../../engine/text.js'
import { formatTime, parseTime } from '../../../engine/time.js'
import { reasonOf, StartError } from '../../errors.js'

const HEADERS: Record<string, RegExp> = {
  subject: /^(subject|user)(id)?$/,
  role: /^role(name)?$/,
  tenant: /^tenant(id)?$/,
  expiry: /^(expiry|expires|expiration)(at|on|date)?$/,
}

type Row = { readonly record: string[]; readonly info: { readonly lines: number } }
const nameOf = (cell: string) =>
  Object.keys(HEADERS).find((name) => HEADERS[name]?.test(cell.toLowerCase().replace(/[\s_-]/g, '')))

/** A document that assigns the roles of a spreadsheet. Its roles are empty, and only there if `withRoles`. */
export function fromCsv(
  file: string,
  text: string,
  { dates, withRoles }: { dates?: string; withRoles?: boolean },
): object {
  const { header, rows } = tableOf(file, text)
  const names = header.map(nameOf)
  const faults: string[] = []
  // A misspelt tenant or expiry column, if passed over, would widen every assignment.
  const unknown = header.filter((cell, at) => cell && !names[at])
  if (unknown.length > 0)
    throw new StartError(
      `${file}: unknown column ${unknown.map(quote).join(', ')}; the columns are subject, role, tenant and expiry`,
    )
  const twice = names.find((name, at) => name && names.indexOf(name) !== at)
  if (twice) throw new StartError(`${file}: there are two ${twice} columns`)
  const subjects = new Map<string, (string | Assignment)[]>()
  const roles = new Set<string>()
  for (const { record, info } of rows) {
    if (record.every((cell) => cell === '') || record.every((cell, at) => cell === header[at])) continue
    const cell = (name: string) => record[names.indexOf(name)] || undefined
    try {
      const [id, role, tenant, expiry] = ['subject', 'role', 'tenant', 'expiry'].map(cell)
      if (!id || !role) throw new Error(`it has no ${id ? 'role' : 'subject'}`)
      if (record.some((value, at) => value && !names[at])) throw new Error('it has a value under no heading')
      const mangled = [id, tenant].find((value) => /^\d([.,]\d+)?E\+\d+$/i.test(value ?? ''))
      if (mangled) throw new Error(`${mangled} is a number that a spreadsheet has rounded; format the column as text`)
      const assignment = tenant || expiry ? { role, tenant, expiresAt: expiry && timeOf(expiry, dates) } : role
      if (!subjects.get(id)?.push(assignment)) subjects.set(id, [assignment])
      roles.add(role)
    } catch (error) {
      faults.push(`${file}:${info.lines}: ${reasonOf(error)}`)
    }
  }
  if (faults.length > 0)
    throw new StartError(
      faults.slice(0, 10).join('; ') + (faults.length > 10 ? `; and ${faults.length - 10} more` : ''),
    )
  return {
    version: 1,
    roles: withRoles ? Object.fromEntries([...roles].map((name) => [name, {}])) : undefined,
    subjects: [...subjects].map(([id, assigned]) => ({ id, roles: assigned })),
  }
}

/** The header is the first row, under whichever separator, that names a subject and a role. What is above it is a title. */
function tableOf(file: string, text: string): { header: string[]; rows: Row[] } {
  const lines = text.split('\n')
  for (const [at, line] of lines.slice(0, 50).entries()) {
    const delimiter = [',', ';', '\t', '|'].find((mark) =>
      ['subject', 'role'].every((name) => line.split(mark).some((cell) => nameOf(cell.replaceAll('"', '')) === name)),
    )
    if (!delimiter) continue
    try {
      const options = {
        delimiter,
        info: true,
        relax_column_count: true,
        skip_empty_lines: true,
        trim: delimiter !== '\t',
      }
      const rows = parse('\n'.repeat(at) + lines.slice(at).join('\n'), options) as unknown as Row[]
      const [first, ...rest] = rows.map(({ record, info }) => ({ info, record: record.map((cell) => cell.trim()) }))
      return { header: first?.record ?? [], rows: rest }
    } catch (error) {
      throw new StartError(`${file}: ${reasonOf(error)}`)
    }
  }
  throw new StartError(`${file}: no header row names both a subject and a role column`)
}

/** A date alone is its first instant, and a time with no zone is UTC. */
function timeOf(text: string, order: string | undefined): string {
  const parts =
    /^(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[T ]+(\d{1,2}):(\d\d)(:\d\d(?:\.\d+)?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?)?$/i.exec(
      text,
    )
  const [, a = '', , b = '', c = '', hour = '0', minute = '00', second = ':00', half, zone = 'Z'] = parts ?? []
  let [year, month, day] = [a, b, c]
  if (parts && a.length < 4) {
    const isDayFirst = order ? order === 'dmy' : Number(a) > 12 || Number(a) === Number(b)
    if (c.length < 4) throw new Error(`${quote(text)} has no four-digit year; write it as 2027-04-03`)
    if (!order && !isDayFirst && Number(b) <= 12) {
      throw new Error(
        `${quote(text)} is ambiguous: the day or the month could come first; write it as 2027-04-03, or pass --dates dmy or --dates mdy`,
      )
    }
    ;[year, month, day] = isDayFirst ? [c, b, a] : [c, a, b]
  }
  const hours = half ? (Number(hour) % 12) + (/p/i.test(half) ? 12 : 0) : hour
  const two = (value: string | number) => String(value).padStart(2, '0')
  const offset = /^[zu]/i.test(zone) ? 'Z' : zone.replace(/(\d\d):?(\d\d)/, '$1:$2')
  const ms = parseTime(`${year}-${two(month)}-${two(day)}T${two(hours)}:${minute}${second}${offset}`)
  if (ms === undefined) throw new Error(`${quote(text)} is not a date; write it as 2027-04-03 or 2027-04-03T09:00:00Z`)
  return formatTime(ms)
}

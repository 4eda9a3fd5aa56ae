import { parse } from 'csv-parse/sync'
import type { Assignment } from '../../../engine/policy/model.js'
import { quote } from '../../../engine/text.js'
import { reasonOf, StartError } from '../../errors.js'
import { type DateOrder, DateReader } from './dates.js'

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
  { dates, withRoles }: { dates?: DateOrder; withRoles?: boolean },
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
  const times = new DateReader(dates)
  const short: number[] = []
  for (const { record, info } of rows) {
    if (record.every((cell) => cell === '') || header.every((_, at) => nameOf(record[at] ?? '') === names[at])) continue
    if (names.slice(record.length).some(Boolean)) short.push(info.lines)
    const cell = (name: string) => record[names.indexOf(name)] || undefined
    try {
      const [id, role, tenant, expiry] = ['subject', 'role', 'tenant', 'expiry'].map(cell)
      if (!id || !role) throw new Error(`it has no ${id ? 'role' : 'subject'}`)
      if (record.some((value, at) => value && !names[at])) throw new Error('it has a value under no heading')
      const mangled = [id, tenant].find((value) => /^\d([.,]\d+)?E\+\d+$/i.test(value ?? ''))
      if (mangled) throw new Error(`${mangled} is a number that a spreadsheet has rounded; format the column as text`)
      const assignment = tenant || expiry ? { role, tenant, expiresAt: expiry && times.read(expiry) } : role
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
  if (short.length > 0) {
    const others = short.length > 1 ? `, as do ${short.length - 1} more` : ''
    console.error(
      `gatepost: ${file}:${short[0]}: this row ends early${others}; with no tenant or expiry, a role holds everywhere and for good`,
    )
  }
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

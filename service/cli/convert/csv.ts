import * as field from '../../../engine/policy/fields.js'
import { type Assignment, GROUP, type Membership } from '../../../engine/policy/model.js'
import { read } from '../../../engine/policy/reading.js'
import { quote } from '../../../engine/text.js'
import { reasonOf, StartError } from '../../errors.js'
import { type Column, type ColumnFlags, tableOf } from './columns.js'
import { type DateOrder, DateReader } from './dates.js'
import { NO_VALUE, type Sheet, type SheetRow } from './sheet.js'

export interface SheetOptions extends ColumnFlags {
  readonly dates?: DateOrder | undefined
  readonly withRoles?: boolean | undefined
}

/** What people and spreadsheets put where there is no value. */
const PLACEHOLDER = /^([-–—*?._/]+|#?n[/.]a\.?|#[a-z/0]+[!?]|\(?null\)?|\(none\)|\(blank\)|\(all\))$/i
/** These may be meant so, or be somebody's name. */
const DOUBTFUL = /^(na|nil|none|all|any|global|everywhere|tbd|unknown|undefined|empty|blank)$/i
const ENDING = /expir|until|valid|terminat|leav|(?<![a-z])(end|ends|ended|to)(?![a-z])|end_?date/i

const NOTES = {
  short: 'this row ends early; with no tenant or expiry, a role holds everywhere and for good',
  blank: 'the tenant is blank, so what this row gives holds everywhere, in every tenant',
  doubtful: 'the tenant looks like a placeholder, and is taken for a tenant of that name',
  several: 'a cell is read as several names',
  idle: 'this row has no role or group, and is skipped',
  hidden: 'this row is hidden, and is read all the same',
  tenants: 'the tenant looks like several, and is taken for one of that name; give each tenant a row',
}

/** A document that gives the roles and groups of a spreadsheet. Its roles are empty, and only there if `withRoles`. */
export function fromSheet(file: string, sheet: Sheet, options: SheetOptions): object {
  const { header, columns, rows, isExport } = tableOf(file, sheet, options)
  const subjects = new Map<string, { roles: (string | Assignment)[]; groups: (string | Membership)[] }>()
  const named = { role: new Set<string>(), group: new Set<string>() }
  const times = new DateReader(options.dates)
  const faults: string[] = []
  const noted = new Map<keyof typeof NOTES, Set<number>>()

  function take({ line, cells, isHidden }: SheetRow): void {
    const note = (what: keyof typeof NOTES) => noted.set(what, (noted.get(what) ?? new Set<number>()).add(line))
    const cell = (column: Column) => cells[columns.indexOf(column)] || undefined
    const failed = columns.find((column, at) => column && cells[at] === NO_VALUE)
    if (failed) throw new Error(`the ${failed} is a formula that failed, or was saved with no result`)
    function namesIn(column: 'role' | 'group'): string[] {
      const names = listIn(cell(column) ?? '')
      if (names.length > 1) note('several')
      return [...new Set(names)].map((name) => nameIn(column, name))
    }
    const [roles, groups] = [namesIn('role'), namesIn('group')]
    const isIdle = roles.length + groups.length === 0
    if (isIdle && isExport) return void note('idle')
    const [id, tenant] = (['subject', 'tenant'] as const).map(
      (column) => cell(column) && nameIn(column, cell(column) as string),
    )
    if (!id || isIdle) throw new Error(`it has no ${id ? 'role' : 'subject'}`)
    if (cells.some((value, at) => value && (isExport ? at >= header.length : !columns[at])))
      throw new Error('it has a value under no heading')
    if (columns.slice(cells.length).some(Boolean)) note('short')
    else if (!tenant && columns.includes('tenant')) note('blank')
    if (DOUBTFUL.test(tenant ?? '')) note('doubtful')
    if (/[;|\n]/.test(tenant ?? '')) note('tenants')
    if (isHidden) note('hidden')
    const expiry = cell('expiry')
    const limits = (tenant || expiry) && { tenant, expiresAt: expiry && times.read(expiry) }
    const subject = subjects.get(id) ?? { roles: [], groups: [] }
    subjects.set(id, subject)
    subject.roles.push(...roles.map((role) => (limits ? { role, ...limits } : role)))
    subject.groups.push(...groups.map((group) => (limits ? { id: group, ...limits } : group)))
    for (const role of roles) named.role.add(role)
    for (const group of groups) named.group.add(group)
  }

  for (const row of rows) {
    try {
      take(row)
    } catch (error) {
      faults.push(`${file}:${row.line}: ${reasonOf(error)}`)
    }
  }
  if (faults.length > 0)
    throw new StartError(
      faults.slice(0, 10).join('; ') + (faults.length > 10 ? `; and ${faults.length - 10} more` : ''),
    )
  for (const [what, [first, ...rest]] of noted) {
    const more = rest.length > 10 ? `, and ${rest.length - 10} more` : ''
    const others = rest.length > 0 ? ` (also on line ${rest.slice(0, 10).join(', ')}${more})` : ''
    console.error(`gatepost: ${file}:${first}: ${NOTES[what]}${others}`)
  }
  if (isExport && !columns.includes('tenant'))
    console.error(`gatepost: ${file}: with no --tenant-column, all that it gives holds everywhere, in every tenant`)
  const ending = header.find((heading, at) => !columns[at] && ENDING.test(heading))
  if (ending && !columns.includes('expiry'))
    console.error(
      `gatepost: ${file}: ${quote(ending)} is ignored; with no --expiry-column, all that it gives holds for good`,
    )
  return {
    version: 1,
    roles: options.withRoles ? Object.fromEntries([...named.role].map((name) => [name, {}])) : undefined,
    subjects: [
      ...[...named.group].map((id) => ({ type: GROUP, id })),
      ...[...subjects].map(([id, { roles, groups }]) => ({
        id,
        roles: roles.length > 0 ? roles : undefined,
        groups: groups.length > 0 ? groups : undefined,
      })),
    ],
  }
}

/** A directory's name for a group, such as `CN=Staff,OU=Berlin`, has commas of its own. */
function listIn(text: string): string[] {
  const isDistinguished = /^[a-z]+=[^,]+,\s*[a-z]+=/i.test(text)
  const names = /^\[\s*["\]]/.test(text) ? jsonListIn(text) : text.split(isDistinguished ? /[;|\n]/ : /[;,|\n]/)
  return names.flatMap((name) => name.trim() || [])
}

function jsonListIn(text: string): string[] {
  try {
    const items: unknown[] = JSON.parse(text)
    if (items.every((item) => typeof item === 'string')) return items
  } catch {
    // Reported below.
  }
  throw new Error(`${quote(text)} is not a JSON list of names`)
}

function nameIn(column: Column, text: string): string {
  if (/^\d([.,]\d+)?E\+\d+$/i.test(text))
    throw new Error(`${text} is a number that a spreadsheet has rounded; format the column as text`)
  if (!PLACEHOLDER.test(text)) return read(field.id, text, 'invalid_policy', [column])
  const cure =
    column === 'tenant'
      ? "give the tenant's id, or leave it blank to mean every tenant"
      : 'give a name, or leave it blank'
  throw new Error(`the ${column} ${quote(text)} is a placeholder; ${cure}`)
}

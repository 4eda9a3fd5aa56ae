import type { Change } from '../../engine/policy/change.js'
import type { Impact } from '../../engine/review/impact.js'
import { firstOfEach, type Shift } from '../../engine/review/shifts.js'
import type { ImpactEntry } from '../../engine/review/tally.js'
import { quote } from '../../engine/text.js'
import type { Report } from '../../sdk/src/index.js'
import { describeChange, differencesIn, firstDifferences, limitShiftsIn, subjectText } from '../phrases/changes.js'
import { limitsText } from '../phrases/explanation.js'
import { counted, paint } from './output.js'

const TONES = { '+': 'green', gain: 'green', '-': 'red', lose: 'red', '~': 'yellow', change: 'yellow' } as const

const MOST_LINES = 100
const MOST_DETAILS = 20

/** What a plan takes away. Undefined if it takes nothing. */
export function removalsIn(report: Report): string | undefined {
  const { removals = 0, impact } = report
  const data = dataRemovedBy(report)
  const entries = `all or part of ${removals === 1 ? '1 entry' : `${removals.toLocaleString('en-US')} entries`}`
  if (removals > 0) return data ? `${entries}, among them ${data}` : entries
  const shifts = impact ? [...impact.entries, ...impact.anonymous, ...impact.authenticated] : []
  return shifts.some(({ effect }) => effect === 'lose') ? 'permissions from subjects' : undefined
}

const DATA = {
  subject: 'subject',
  tenant: 'tenant',
  record: 'record',
  assignment: 'assignment',
  membership: 'membership',
  subjectDeny: 'personal deny',
} as const

/** What pruning removes that an app, and not a deploy, usually writes. */
function dataRemovedBy({ summary }: Report): string | undefined {
  if (!(['subject', 'tenant', 'record'] as const).some((kind) => summary[kind]?.removed)) return undefined
  const parts = Object.entries(DATA).flatMap(([kind, noun]) => {
    const removed = summary[kind as keyof typeof DATA]?.removed
    return removed ? counted(removed, noun).replace(/denys$/, 'denies') : []
  })
  return parts.join(', ')
}

/** It stands above a plan and below it, so that no length of the plan hides it. */
export function dataWarning(report: Report): string[] {
  const data = dataRemovedBy(report)
  if (!data) return []
  const rule = '!'.repeat(72)
  return [
    rule,
    `WARNING: this DELETES ${data}, which the file does not list.`,
    'To prune only types, global roles and denies, use --prune-rules.',
    rule,
  ]
}

function tenantLines({ tenants = [] }: Report): string[] {
  if (tenants.length === 0) return []
  const more = tenants.length > MOST_LINES ? `, and ${tenants.length - MOST_LINES} more` : ''
  return [
    `--force changes the own entries of ${counted(tenants.length, 'tenant')}: ${tenants.slice(0, MOST_LINES).map(quote).join(', ')}${more}`,
    '',
  ]
}

export function formatPlan(report: Report): string {
  const { revision, changed, summary, changes = [], impact } = report
  if (!changed) return `No changes: the policy at revision ${revision} is already as the file says.`
  const total = Object.values(summary).reduce(
    (sum, { created, updated, removed }) => sum + created + updated + removed,
    0,
  )
  const lines = [
    `${counted(total, 'change')} to the policy at revision ${revision}:`,
    ...changes.slice(0, MOST_LINES).flatMap(changeLines),
  ]
  if (total > MOST_LINES) lines.push(`  … and ${counted(total - MOST_LINES, 'more change')}`)
  const warning = dataWarning(report)
  return [...warning, ...lines, '', ...tenantLines(report), ...(impact ? impactLines(impact) : []), ...warning].join(
    '\n',
  )
}

function changeLines(change: Change): string[] {
  const sign = change.before && change.after ? '~' : change.after ? '+' : '-'
  const { shown, hidden } = firstDifferences(change.after ? differencesIn(change) : [], MOST_DETAILS)
  return [
    paint(TONES[sign], `  ${sign} ${describeChange(change)}`),
    ...shown.map(({ sign: mark, key, value }) => paint(TONES[mark], `      ${mark} ${key}: ${value}`)),
    ...(hidden > 0 ? [`      … and ${hidden} more`] : []),
    ...limitShiftsIn(change)
      .slice(0, MOST_DETAILS)
      .map(({ effect, text }) => `      ${paint(TONES[effect], effect)}: ${text}`),
  ]
}

function impactLines({ subjects, entries, totalEntries, anonymous, authenticated }: Impact): string[] {
  const entryText = (entry: ImpactEntry) => {
    const names = entry.examples.map((example) => subjectText(example) + limitsText(example))
    return `${shiftText(entry)}: ${counted(entry.subjects, 'subject')} (${names.join(', ')}${entry.subjects > names.length ? ', …' : ''})`
  }
  const others = (who: string, shifts: readonly Shift[]) =>
    shifts.length > 0 ? [`Impact on ${who}:`, ...shiftLines(shifts, shifts.length, shiftText)] : []
  return [
    subjects > 0
      ? `Impact on ${counted(subjects, 'stored subject')}:`
      : 'No stored subject gains or loses a permission.',
    ...shiftLines(entries, totalEntries, entryText),
    ...others('anonymous callers', anonymous),
    ...others('every other subject', authenticated),
  ]
}

function shiftLines<T extends Shift>(shifts: readonly T[], total: number, textOf: (shift: T) => string): string[] {
  const shown = firstOfEach(shifts, MOST_LINES)
  const rest = total - shown.length
  return [...shown.map(textOf), ...(rest > 0 ? [`  … and ${rest} more; ${MOST_LINES} of each effect are shown`] : [])]
}

function shiftText({ effect, permission, conditional }: Shift): string {
  return `  ${paint(TONES[effect], effect.padEnd(6))} ${permission}${conditional ? ' (conditional)' : ''}`
}

import type { Impact } from '../../engine/review/impact.js'
import { quote } from '../../engine/text.js'
import type { Change } from '../../engine/writes/change.js'
import type { Report } from '../../sdk/src/index.js'
import { describeChange, differencesIn } from '../console/changes.js'
import { counted } from './policy-file.js'

const MOST_LINES = 100

/** What a plan takes away: entries, and what a replaced role or record had. Undefined if it takes nothing. */
export function removalsIn({ summary, changes = [], impact }: Report): string | undefined {
  const entries = Object.values(summary).reduce((sum, { removed }) => sum + removed, 0)
  const grants = changes
    .filter((change) => change.kind === 'role' && change.after)
    .flatMap(differencesIn)
    .filter(({ sign }) => sign === '-')
  if (entries > 0) return entries === 1 ? '1 entry' : `${entries.toLocaleString('en-US')} entries`
  if (impact?.entries.some(({ effect }) => effect === 'lose')) return 'permissions from subjects'
  return grants.some(({ key }) => key !== 'description') ? 'grants from roles' : undefined
}

export function formatPlan({ revision, changed, summary, changes = [], impact }: Report): string {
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
  return [...lines, '', ...(impact ? impactLines(impact) : [])].join('\n')
}

function changeLines(change: Change): string[] {
  const sign = change.before && change.after ? '~' : change.after ? '+' : '-'
  const details = change.after
    ? differencesIn(change).map(({ sign: mark, key, value }) => `      ${mark} ${key}: ${value}`)
    : []
  return [
    `  ${sign} ${describeChange(change)}`,
    ...details.slice(0, 20),
    ...(details.length > 20 ? [`      … and ${details.length - 20} more`] : []),
  ]
}

function impactLines({ subjects, entries, totalEntries, anonymous, authenticated }: Impact): string[] {
  const shift = ({ effect, permission, conditional }: Impact['anonymous'][number]) =>
    `  ${effect.padEnd(6)} ${permission}${conditional ? ' (conditional)' : ''}`
  const lines = entries.slice(0, MOST_LINES).map((entry) => {
    const names = entry.examples.map(({ id, tenant }) =>
      tenant === undefined ? quote(id) : `${quote(id)} in ${quote(tenant)}`,
    )
    return `${shift(entry)}: ${counted(entry.subjects, 'subject')} (${names.join(', ')}${entry.subjects > names.length ? ', …' : ''})`
  })
  const others = (who: string, shifts: Impact['anonymous']) =>
    shifts.length > 0 ? [`Impact on ${who}:`, ...shifts.slice(0, MOST_LINES).map(shift)] : []
  return [
    subjects > 0
      ? `Impact on ${counted(subjects, 'stored subject')}:`
      : 'No stored subject gains or loses a permission.',
    ...lines,
    ...(totalEntries > MOST_LINES ? [`  … and ${totalEntries - MOST_LINES} more`] : []),
    ...others('anonymous callers', anonymous),
    ...others('every other subject', authenticated),
  ]
}

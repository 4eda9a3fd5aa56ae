import type { JSX } from 'preact'
import type { Change } from '../../../engine/policy/change.js'
import type { Impact } from '../../../engine/review/impact.js'
import { firstOfEach } from '../../../engine/review/shifts.js'
import type { ImpactEntry } from '../../../engine/review/tally.js'
import { describeChange, differencesIn, firstDifferences, limitShiftsIn } from '../../phrases/changes.js'

const MOST_DIFFERENCES = 30
const MOST_SHIFTS = 200

export function ChangeView({ change }: { change: Change }): JSX.Element {
  const verb = change.before && change.after ? 'Changed' : change.after ? 'Added' : 'Removed'
  const { shown, hidden } = firstDifferences(differencesIn(change), MOST_DIFFERENCES)
  return (
    <div>
      {verb} {describeChange(change)}
      {shown.map(({ sign, key, value }) => (
        <div key={sign + key + value} class={`diff ${sign === '+' ? 'gain' : 'lose'}`}>
          {sign === '+' ? '+' : '−'} {key}: {value}
        </div>
      ))}
      {hidden > 0 && <div class="muted">and {hidden} more</div>}
      {limitShiftsIn(change)
        .slice(0, MOST_DIFFERENCES)
        .map(({ effect, text }) => (
          <div key={text}>
            <span class={`badge ${effect}`}>{EFFECTS[effect]}</span> {text}
          </div>
        ))}
    </div>
  )
}

const EFFECTS = { gain: 'Gain', lose: 'Lose', change: 'Changed condition' }

function whoHas({ subjects, examples }: ImpactEntry): string {
  const names = examples.map(
    ({ type, id, tenant }) => `${type === 'user' ? '' : `${type} `}${id}${tenant === undefined ? '' : ` in ${tenant}`}`,
  )
  return `${subjects.toLocaleString()}: ${names.join(', ')}${subjects > names.length ? ', …' : ''}`
}

export function ImpactView({ impact }: { impact: Impact }): JSX.Element {
  const groups = [
    impact.anonymous.map((shift) => ({ ...shift, who: 'Anonymous callers' })),
    impact.authenticated.map((shift) => ({ ...shift, who: 'Any subject' })),
    impact.entries.map((entry) => ({ ...entry, who: whoHas(entry) })),
  ]
  const rows = groups.flatMap((group) => firstOfEach(group, MOST_SHIFTS))
  const hidden = impact.anonymous.length + impact.authenticated.length + impact.totalEntries - rows.length
  return (
    <section>
      <h3>
        Impact on {impact.subjects.toLocaleString()} stored {impact.subjects === 1 ? 'subject' : 'subjects'}
      </h3>
      {rows.length === 0 && <p class="muted">Nobody gains or loses a permission.</p>}
      <table>
        <tbody>
          {rows.map((row) => (
            <tr key={JSON.stringify(row)}>
              <td>
                <span class={`badge ${row.effect}`}>{EFFECTS[row.effect]}</span>
              </td>
              <td>
                <code>{row.permission}</code> {row.conditional && <span class="badge change">conditional</span>}
              </td>
              <td>{row.who}</td>
            </tr>
          ))}
        </tbody>
      </table>
      {hidden > 0 && <p class="muted">and {hidden.toLocaleString()} more</p>}
    </section>
  )
}

import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Impact } from '../../../engine/review/impact.js'
import type { Change } from '../../../engine/writes/change.js'
import type { Operation } from '../../../sdk/src/edge.js'
import { describeChange, differencesIn } from '../changes.js'
import { Button, Dialog, Form, Show, type Values } from './parts.js'
import { useLoad, useSession } from './session.js'

export function ChangeView({ change }: { change: Change }): JSX.Element {
  const verb = change.before && change.after ? 'Changed' : change.after ? 'Added' : 'Removed'
  const differences = differencesIn(change)
  return (
    <div>
      {verb} {describeChange(change)}
      {differences.slice(0, 30).map(({ sign, key, value }) => (
        <div key={sign + key + value} class={`diff ${sign === '+' ? 'gain' : 'lose'}`}>
          {sign === '+' ? '+' : '−'} {key}: {value}
        </div>
      ))}
      {differences.length > 30 && <div class="muted">and {differences.length - 30} more</div>}
    </div>
  )
}

const EFFECTS = { gain: 'Gain', lose: 'Lose', change: 'Changed condition' }

function ImpactView({ impact }: { impact: Impact }): JSX.Element {
  const who = ({ subjects, examples }: Impact['entries'][number]) =>
    `${subjects.toLocaleString()}: ${examples.map(({ id, tenant }) => (tenant === undefined ? id : `${id} in ${tenant}`)).join(', ')}${subjects > examples.length ? ', …' : ''}`
  const rows = [
    ...impact.anonymous.map((shift) => ({ ...shift, who: 'Anonymous callers' })),
    ...impact.authenticated.map((shift) => ({ ...shift, who: 'Any subject' })),
    ...impact.entries.map((entry) => ({ ...entry, who: who(entry) })),
  ]
  return (
    <section>
      <h3>
        Impact on {impact.subjects.toLocaleString()} stored {impact.subjects === 1 ? 'subject' : 'subjects'}
      </h3>
      {rows.length === 0 && <p class="muted">Nobody gains or loses a permission.</p>}
      <table>
        <tbody>
          {rows.slice(0, 200).map((row) => (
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
      {rows.length > 200 && <p class="muted">and {rows.length - 200} more</p>}
    </section>
  )
}

/** Shows what a write would do, and makes it only if the policy is still as it was then. */
export function Review({
  operation,
  onClose,
  onSaved = onClose,
}: {
  operation: Operation
  onClose(): void
  onSaved?(): void
}): JSX.Element {
  const { gate, refresh } = useSession()
  const plan = useLoad(() => gate.admin.changes([operation], { dryRun: true }), [operation])
  async function save() {
    const { revision } = await gate.admin.changes([operation], { ifMatch: plan.value?.revision })
    onSaved()
    refresh(`Saved as revision ${revision}.`)
  }
  return (
    <Dialog title="Review this change" onClose={onClose}>
      <Form onSubmit={save}>
        <Show of={plan}>
          {({ changes = [], impact }) => (
            <div class="stack review">
              {changes.length === 0 && <p class="muted">This changes nothing.</p>}
              {changes.slice(0, 20).map((change) => (
                <ChangeView key={JSON.stringify(change)} change={change} />
              ))}
              {changes.length > 20 && <p class="muted">and more changes</p>}
              {impact && <ImpactView impact={impact} />}
            </div>
          )}
        </Show>
        <div class="row end">
          <Button onClick={onClose}>Back</Button>
          <button type="submit" class="primary" disabled={!plan.value?.changed}>
            Save
          </button>
        </div>
      </Form>
    </Dialog>
  )
}

interface EditorProps {
  title: string
  toOperation(values: Values): Operation
  removal?: Operation | undefined
  onClose(): void
  children: ComponentChildren
}

/** A form for one entry. Nothing is saved before its impact has been shown. */
export function Editor({ title, toOperation, removal, onClose, children }: EditorProps): JSX.Element {
  const [operation, setOperation] = useState<Operation>()
  const mayWrite = useSession().may('admin:write')
  return (
    <>
      <Dialog title={title} onClose={onClose}>
        <Form onSubmit={(values) => setOperation(toOperation(values))}>
          <fieldset class="stack" disabled={!mayWrite}>
            {children}
          </fieldset>
          <div class="row end">
            {mayWrite && removal && (
              <Button kind="danger start" onClick={() => setOperation(removal)}>
                Delete
              </Button>
            )}
            <Button onClick={onClose}>{mayWrite ? 'Cancel' : 'Close'}</Button>
            {mayWrite && (
              <button type="submit" class="primary">
                Review
              </button>
            )}
          </div>
        </Form>
      </Dialog>
      {operation && <Review operation={operation} onClose={() => setOperation(undefined)} onSaved={onClose} />}
    </>
  )
}

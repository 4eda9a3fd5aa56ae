import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import { sameJson } from '../../../engine/json.js'
import type { Operation } from '../../../sdk/src/edge.js'
import { ChangeView, ImpactView } from './impact.js'
import { Button, Dialog, Form, Show, type Values } from './parts.js'
import { useLoad, useSession } from './session.js'

interface ReviewProps {
  operation: Operation
  /** The entry that the operation replaces, as its editor was given it. Null if it is meant to be new. */
  replaces?: object | null
  onClose(): void
  onSaved?(): void
}

/** Shows what a write would do, and makes it only if the policy is still as it was then. */
export function Review({ operation, replaces, onClose, onSaved = onClose }: ReviewProps): JSX.Element {
  const { gate, refresh } = useSession()
  const plan = useLoad(async () => {
    const report = await gate.admin.changes([operation], { dryRun: true })
    const stored = report.changes?.[0]?.before
    if (replaces === undefined || stored === undefined || sameJson(stored, replaces)) return report
    throw new Error(
      replaces
        ? 'Someone has changed this since it was loaded, and saving would undo their change. Reload the page to see it.'
        : 'That name is taken. Choose another, or edit the entry that has it.',
    )
  }, [operation])
  async function save() {
    try {
      const { revision } = await gate.admin.changes([operation], { ifMatch: plan.value?.revision })
      onSaved()
      refresh(`Saved as revision ${revision}.`)
    } catch (error) {
      if ((error as { code?: string }).code !== 'revision_mismatch') throw error
      refresh('')
      throw new Error('Nothing was saved, because the policy has changed. This is the impact as it is now.')
    }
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
  /** The entry as it was loaded, or null for a new one. */
  entry: object | null
  removal?: Operation | undefined
  onClose(): void
  children: ComponentChildren
}

/** A form for one entry. Nothing is saved before its impact has been shown. */
export function Editor({ title, entry, toOperation, removal, onClose, children }: EditorProps): JSX.Element {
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
      {operation && (
        <Review
          operation={operation}
          replaces={operation.op === removal?.op ? undefined : entry}
          onClose={() => setOperation(undefined)}
          onSaved={onClose}
        />
      )}
    </>
  )
}

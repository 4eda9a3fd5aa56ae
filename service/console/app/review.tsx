import { type ComponentChildren, Fragment, type JSX } from 'preact'
import { useState } from 'preact/hooks'
import { sameJson } from '../../../engine/json.js'
import type { Operation } from '../../../sdk/src/edge.js'
import { Form, useEdits, type Values } from './forms.js'
import { ChangeView, ImpactView } from './impact.js'
import { useLoad } from './loading.js'
import { Button, Dialog, Scrolling, Show } from './parts.js'
import { setParams, useRoute } from './route.js'
import { useSession } from './session.js'
import { mayDiscard } from './unsaved.js'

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
    const [first] = report.changes ?? []
    // A tenant that has never been given properties has none.
    const stored = first?.kind === 'tenant' ? (first.before ?? { properties: {} }) : first?.before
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
            <Scrolling label="What it changes" kind="stack review">
              {changes.length === 0 && <p class="muted">This changes nothing.</p>}
              {changes.slice(0, 20).map((change) => (
                <ChangeView key={JSON.stringify(change)} change={change} />
              ))}
              {changes.length > 20 && <p class="muted">and more changes</p>}
              {impact && <ImpactView impact={impact} />}
            </Scrolling>
          )}
        </Show>
        <div class="row end">
          <Button onClick={onClose}>Back</Button>
          <button type="submit" class="primary" disabled={!plan.value?.changed || plan.error !== undefined}>
            Save
          </button>
        </div>
      </Form>
    </Dialog>
  )
}

/** With no name, for a new entry. */
export function openEditor(name = '', home?: string): void {
  setParams({ edit: name, in: home }, 'step')
}

function closeEditor(): void {
  setParams({ edit: undefined, in: undefined }, 'step')
}

interface OpenedProps<Entry> {
  read(name: string, home: string | undefined): Promise<Entry>
  /** The entry is undefined for a new one. */
  children(name: string, entry: Entry | undefined, home: string | undefined): ComponentChildren
}

/** Shows the editor that the URL names, with its entry as it was when that was opened. */
export function Opened<Entry>(props: OpenedProps<Entry>): ComponentChildren {
  const { edit: name, in: home } = useRoute().params
  return name === undefined ? null : <WithEntry key={`${name} ${home}`} {...props} name={name} home={home} />
}

function WithEntry<Entry>({
  name,
  home,
  read,
  children,
}: OpenedProps<Entry> & { name: string; home: string | undefined }): ComponentChildren {
  const loaded = useLoad(async () => ({ entry: name === '' ? undefined : await read(name, home) }), [], { once: true })
  if (loaded.value) return children(name, loaded.value.entry, home)
  return (
    loaded.error && (
      <Dialog title={name} onClose={closeEditor}>
        <Form onSubmit={closeEditor}>
          <Show of={loaded}>{() => null}</Show>
          <button type="submit">Close</button>
        </Form>
      </Dialog>
    )
  )
}

interface ProposalProps {
  /** Of its button. */
  verb: string
  kind?: string
  toOperation(values: Values): Operation
  children: ComponentChildren
}

/** A form within a page that adds one thing, and is empty again once that is saved. */
export function Proposal({ verb, kind = 'primary', toOperation, children }: ProposalProps): JSX.Element {
  const [operation, setOperation] = useState<Operation>()
  const [saves, setSaves] = useState(0)
  const edits = useEdits(saves)
  function onSaved(): void {
    setOperation(undefined)
    setSaves(saves + 1)
  }
  return (
    <>
      <Form class="row add" edits={edits} onSubmit={(values) => setOperation(toOperation(values))}>
        <Fragment key={saves}>{children}</Fragment>
        <button type="submit" class={kind}>
          {verb}
        </button>
      </Form>
      {operation && <Review operation={operation} onClose={() => setOperation(undefined)} onSaved={onSaved} />}
    </>
  )
}

/** A button that makes one write, once that has been reviewed. `about` tells it from the others of its list. */
export function Action({
  verb,
  about,
  kind = 'danger',
  operation,
}: {
  verb: string
  about?: string
  kind?: string
  operation: Operation
}): JSX.Element {
  const [opened, setOpened] = useState<Operation>()
  return (
    <>
      <Button kind={kind} aria-label={about && `${verb} ${about}`} onClick={() => setOpened(operation)}>
        {verb}
      </Button>
      {opened && <Review operation={opened} onClose={() => setOpened(undefined)} />}
    </>
  )
}

interface EditorProps {
  title: string
  toOperation(values: Values): Operation
  /** The entry as it was loaded, or null for a new one. */
  entry: object | null
  removal?: Operation | undefined
  children: ComponentChildren
}

/** A form for one entry. Nothing is saved before its impact has been shown. */
export function Editor({ title, entry, toOperation, removal, children }: EditorProps): JSX.Element {
  const [operation, setOperation] = useState<Operation>()
  const mayWrite = useSession().may('admin:write')
  const edits = useEdits()
  const onClose = () => mayDiscard(edits.isEdited) && closeEditor()
  return (
    <>
      <Dialog title={title} onClose={onClose}>
        <Form edits={edits} onSubmit={(values) => setOperation(toOperation(values))}>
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
          onSaved={closeEditor}
        />
      )}
    </>
  )
}

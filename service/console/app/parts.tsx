import type { ComponentChildren, JSX } from 'preact'
import { useLayoutEffect, useRef } from 'preact/hooks'
import { GROUP, type Ref } from '../../../engine/policy/model.js'
import { withoutOperationPath } from '../../phrases/changes.js'
import { isAway, type Loaded } from './loading.js'
import { hrefOf } from './route.js'

type Children = { children?: ComponentChildren }

export function Header({ title, about, children }: { title: string; about: string } & Children): JSX.Element {
  useLayoutEffect(() => {
    document.title = `${title} · Gatepost`
  }, [title])
  return (
    <header class="page-head">
      <div>
        <h1>{title}</h1>
        <p class="muted">{about}</p>
      </div>
      <div class="row">{children}</div>
    </header>
  )
}

export function Card({ title, children }: { title: string } & Children): JSX.Element {
  return (
    <section class="card stack padded" aria-label={title}>
      <h2>{title}</h2>
      {children}
    </section>
  )
}

export function Failure({
  error,
  ifAway = 'Try again when it is back.',
}: {
  error: Error | undefined
  ifAway?: string
}): JSX.Element | null {
  return error ? (
    <p class="failure" role="alert">
      {isAway(error) ? `The service does not answer. ${ifAway}` : withoutOperationPath(error.message)}
    </p>
  ) : null
}

/** Shows what was loaded, or that it is on its way, failed or is empty. What was loaded before a failure stays. */
export function Show<T>(props: {
  of: Loaded<T>
  empty?: string
  children: (value: T) => ComponentChildren
}): JSX.Element {
  const { value, error } = props.of
  const isEmpty = Array.isArray(value) && value.length === 0
  return (
    <>
      <Failure
        error={error}
        ifAway={value === undefined ? 'Trying again…' : 'This may be out of date. Trying again…'}
      />
      {value === undefined && !error && (
        <p class="empty" role="status">
          Loading…
        </p>
      )}
      {value !== undefined && (isEmpty ? <p class="empty">{props.empty}</p> : props.children(value))}
    </>
  )
}

/** What may not fit its place, and can then be scrolled from the keyboard too. */
export function Scrolling({
  label,
  kind = 'card scroll',
  children,
}: { label: string; kind?: string } & Children): JSX.Element {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: only what has the focus scrolls by the arrow keys
    <section class={kind} aria-label={label} tabIndex={0}>
      {children}
    </section>
  )
}

export function Table({
  label,
  heads,
  kind,
  children,
}: { label: string; heads: readonly string[]; kind?: string } & Children): JSX.Element {
  return (
    <Scrolling label={label}>
      <table class={kind}>
        <thead>
          <tr>
            {heads.map((head) => (
              <th scope="col" key={head}>
                {head}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </Scrolling>
  )
}

export function Button({
  kind = '',
  ...props
}: {
  kind?: string
  onClick(): void
  disabled?: boolean
  'aria-label'?: string
  'aria-expanded'?: boolean
} & Children): JSX.Element {
  return <button type="button" class={kind} {...props} />
}

export function More({ more }: { more: (() => void) | undefined }): JSX.Element | null {
  return more ? (
    <Button kind="more" onClick={more}>
      Show more
    </Button>
  ) : null
}

export function hrefOfSubject({ type, id }: Ref): string {
  return hrefOf(type === GROUP ? ['groups', id] : ['subjects', type, id])
}

export function SubjectLink({ subject }: { subject: Ref }): JSX.Element {
  return (
    <>
      <a href={hrefOfSubject(subject)}>{subject.id}</a>{' '}
      {subject.type !== 'user' && <span class="badge">{subject.type}</span>}
    </>
  )
}

export function RowLink({ row: { type, id } }: { row: Ref }): JSX.Element {
  return (
    <a href={hrefOf(['rows', type, id])}>
      {type} {id}
    </a>
  )
}

/** The browser's own dialog keeps the focus within it. Escape asks to close it, which its owner may decline. */
export function Dialog({ title, onClose, children }: { title: string; onClose(): void } & Children): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null
    dialog.current?.showModal()
    // Once the dialog is gone: until then, nothing outside it can take the focus.
    const giveBack = () => (opener?.isConnected ? opener : document.querySelector('main'))?.focus()
    return () => void setTimeout(giveBack)
  }, [])
  function onKeyDown(event: KeyboardEvent): void {
    if (event.key !== 'Escape' || event.defaultPrevented) return
    event.preventDefault()
    onClose()
  }
  // A phone's back gesture closes it without a key.
  function reopenAndAsk(): void {
    if (!dialog.current?.isConnected) return
    dialog.current.showModal()
    onClose()
  }
  return (
    <dialog ref={dialog} aria-label={title} onKeyDown={onKeyDown} onClose={reopenAndAsk}>
      <h2>{title}</h2>
      {children}
    </dialog>
  )
}

export function Chips({ items, none = '—' }: { items: readonly string[] | undefined; none?: string }): JSX.Element {
  if (!items?.length) return <span class="muted">{none}</span>
  return (
    <span class="chips">
      {items.slice(0, 12).map((item) => (
        <code key={item}>{item}</code>
      ))}
      {items.length > 12 && <span class="muted">and {items.length - 12} more</span>}
    </span>
  )
}

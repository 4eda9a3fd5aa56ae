import type { ComponentChildren, JSX } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { withoutOperationPath } from '../../phrases/changes.js'
import type { Loaded } from './session.js'

type Children = { children?: ComponentChildren }

export function Header({ title, about, children }: { title: string; about: string } & Children): JSX.Element {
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

export function Failure({ error }: { error: Error | undefined }): JSX.Element | null {
  return error ? (
    <p class="failure" role="alert">
      {withoutOperationPath(error.message)}
    </p>
  ) : null
}

/** Shows what was loaded, or that it is on its way, failed or is empty. */
export function Show<T>(props: {
  of: Loaded<T>
  empty?: string
  children: (value: T) => ComponentChildren
}): ComponentChildren {
  const { value, error } = props.of
  if (error) return <Failure error={error} />
  if (value === undefined)
    return (
      <p class="empty" role="status">
        Loading…
      </p>
    )
  return Array.isArray(value) && value.length === 0 ? <p class="empty">{props.empty}</p> : props.children(value)
}

export function Table({ heads, kind, children }: { heads: readonly string[]; kind?: string } & Children): JSX.Element {
  return (
    <div class="card scroll">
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
    </div>
  )
}

export function Button({
  kind = '',
  ...props
}: { kind?: string; onClick(): void; disabled?: boolean; 'aria-label'?: string } & Children): JSX.Element {
  return <button type="button" class={kind} {...props} />
}

export function More({ more }: { more: (() => void) | undefined }): JSX.Element | null {
  return more ? (
    <Button kind="more" onClick={more}>
      Show more
    </Button>
  ) : null
}

interface FieldProps {
  label: string
  name?: string
  value?: string | undefined
  /** Without it, the field keeps its own text, for a form to read. */
  onChange?: (text: string) => void
  hint?: string
  type?: 'text' | 'password' | 'search' | 'datetime-local'
  lines?: number
  required?: boolean
  readOnly?: boolean
}

export function Field({ label, value, onChange, hint, lines, type = 'text', ...rest }: FieldProps): JSX.Element {
  const id = useId()
  const text = onChange
    ? { value, onInput: (event: Event) => onChange((event.target as HTMLInputElement).value) }
    : { defaultValue: value }
  const shared = { id, placeholder: hint, spellcheck: false, autocomplete: 'off', ...text, ...rest }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {lines ? <textarea rows={lines} {...shared} /> : <input type={type as 'text'} {...shared} />}
    </div>
  )
}

export function Checkbox({ label, name, checked }: { label: string; name: string; checked: boolean }): JSX.Element {
  return (
    <label class="checkbox">
      <input type="checkbox" name={name} defaultChecked={checked} /> {label}
    </label>
  )
}

/** The texts of a form's fields, by name. One that is empty, or a box that is not ticked, is undefined. */
export type Values = Record<string, string | undefined>

export function Form({
  onSubmit,
  children,
  class: kind = 'stack',
}: { onSubmit(values: Values): unknown; class?: string } & Children): JSX.Element {
  const [error, setError] = useState<Error>()
  async function submit(event: Event) {
    event.preventDefault()
    const values: Values = {}
    for (const field of (event.target as HTMLFormElement).querySelectorAll<HTMLInputElement>('input, textarea')) {
      if (field.type === 'checkbox' && !field.checked) continue
      // A deny in the tenant "acme " would deny nothing. What was stored with spaces keeps them.
      const isTyped = field.tagName === 'INPUT' && field.value !== field.defaultValue
      values[field.name] = (isTyped ? field.value.trim() : field.value) || undefined
    }
    setError(undefined)
    try {
      await onSubmit(values)
    } catch (thrown) {
      setError(thrown as Error)
    }
  }
  return (
    <form class={kind} onSubmit={submit}>
      {children}
      <Failure error={error} />
    </form>
  )
}

/** The browser's own dialog keeps the focus within it, and closes on Escape. */
export function Dialog({ title, onClose, children }: { title: string; onClose(): void } & Children): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null)
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null
    dialog.current?.showModal()
    // Once the dialog is gone: until then, nothing outside it can take the focus.
    return () => void setTimeout(() => opener?.focus())
  }, [])
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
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

/** A list with one item on each line. */
export function linesOf(text: string | undefined): string[] | undefined {
  const lines = text?.split('\n').filter((line) => line.trim() !== '')
  return lines?.length ? lines : undefined
}

import type { ComponentChildren, JSX, RefObject } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { assertGrouped } from '../../../engine/conditions/grouping.js'
import { parseCondition } from '../../../engine/conditions/parse.js'
import { isObject } from '../../../engine/json.js'
import { Failure } from './parts.js'
import { useUnsaved } from './unsaved.js'

interface FieldProps {
  label: string
  name?: string
  value?: string | undefined
  /** Without it, the field keeps its own text, for a form to read. */
  onChange?: (text: string) => void
  /** Says what is wrong with the text, as it is typed. */
  faultIn?: (text: string) => string | undefined
  hint?: string
  type?: 'text' | 'password' | 'search' | 'datetime-local'
  lines?: number
  required?: boolean
  /** The label is not shown. */
  isBare?: boolean
}

export function Field({
  label,
  value = '',
  onChange,
  faultIn,
  hint,
  lines,
  isBare,
  type = 'text',
  ...rest
}: FieldProps): JSX.Element {
  const id = useId()
  const [own, setOwn] = useState(value)
  const text = onChange ? value : own
  const fault = text.trim() ? faultIn?.(text) : undefined
  const shared = {
    ...{ id, placeholder: hint, spellcheck: false, autocomplete: 'off', value: text, ...rest },
    'data-first': onChange ? undefined : value,
    onInput: (event: Event) => (onChange ?? setOwn)((event.target as HTMLInputElement).value),
    ...(faultIn && { 'aria-invalid': fault !== undefined, 'aria-describedby': `${id}-fault` }),
  }
  return (
    <div class="field">
      <label for={id} class={isBare ? 'unseen' : undefined}>
        {label}
      </label>
      {lines ? <textarea rows={lines} {...shared} /> : <input type={type as 'text'} {...shared} />}
      {faultIn && (
        <div id={`${id}-fault`} class="fault" aria-live="polite">
          {fault}
        </div>
      )}
    </div>
  )
}

/** By the service's own parser. */
export function faultInCondition(text: string): string | undefined {
  try {
    parseCondition(text)
    assertGrouped(text)
    return undefined
  } catch (error) {
    return (error as Error).message.replace(/^is not/, 'This is not')
  }
}

export function objectIn(label: string, text: string | undefined): object | undefined {
  if (!text?.trim()) return undefined
  if (faultInObject(text)) throw new Error(`${label} must be a JSON object, such as {"status": "draft"}.`)
  return JSON.parse(text)
}

export function faultInObject(text: string): string | undefined {
  try {
    return isObject(JSON.parse(text)) ? undefined : 'This is not a JSON object.'
  } catch {
    return 'This is not JSON.'
  }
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

function valuesOf(form: HTMLFormElement): Values {
  const values: Values = {}
  for (const field of form.querySelectorAll<HTMLInputElement>('input[name], textarea[name], select[name]')) {
    if (field.type === 'checkbox' && !field.checked) continue
    // A deny in the tenant "acme " would deny nothing. What was stored with spaces keeps them.
    const isTyped = field.type === 'text' && field.value !== field.dataset.first
    values[field.name] = (isTyped ? field.value.trim() : field.value) || undefined
  }
  return values
}

export interface Edits {
  readonly form: RefObject<HTMLFormElement | null>
  isEdited(): boolean
  /** What the form holds now is not to be asked about. */
  settle(): void
}

/** Watches a form for edits, so that leaving asks first. With another `key`, the form is a new one. */
export function useEdits(key?: unknown): Edits {
  const form = useRef<HTMLFormElement>(null)
  const settled = useRef('')
  const now = () => (form.current ? JSON.stringify(valuesOf(form.current)) : settled.current)
  const isEdited = () => now() !== settled.current
  const settle = () => {
    settled.current = now()
  }
  useLayoutEffect(settle, [key])
  useUnsaved(isEdited)
  return { form, isEdited, settle }
}

interface FormProps {
  onSubmit(values: Values): unknown
  edits?: Edits
  class?: string
  children?: ComponentChildren
}

export function Form({ onSubmit, edits, children, class: kind = 'stack' }: FormProps): JSX.Element {
  const [error, setError] = useState<Error>()
  async function submit(event: Event) {
    event.preventDefault()
    setError(undefined)
    try {
      await onSubmit(valuesOf(event.target as HTMLFormElement))
    } catch (thrown) {
      setError(thrown as Error)
    }
  }
  return (
    <form ref={edits?.form} class={kind} onSubmit={submit}>
      {children}
      <Failure error={error} />
    </form>
  )
}

/** A list with one item on each line. */
export function linesOf(text: string | undefined): string[] | undefined {
  const lines = text?.split('\n').filter((line) => line.trim() !== '')
  return lines?.length ? lines : undefined
}

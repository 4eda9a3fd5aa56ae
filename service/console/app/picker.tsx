import type { JSX } from 'preact'
import { useEffect, useId, useState } from 'preact/hooks'
import { MOST_OFFERED, type Source } from './catalogue.js'
import { useSession } from './session.js'

interface PickerProps {
  label: string
  source: Source
  name?: string
  value?: string | undefined
  /** Without it, the field keeps its own text, for a form to read. */
  onChange?(text: string): void
  /** Takes a name that was chosen, or typed and ended with Enter. */
  onPick?(name: string): void
  hint?: string
  required?: boolean
  readOnly?: boolean
  /** It is the whole of a filter, and the label is not shown. */
  isBare?: boolean
}

const PAUSE_MS = 100

/** A field that offers names as they are typed, and takes any other too. It is ARIA's combobox with a list. */
export function Picker({
  label,
  source,
  value = '',
  onChange,
  onPick,
  hint,
  isBare,
  ...rest
}: PickerProps): JSX.Element {
  const session = useSession()
  const id = useId()
  const [own, setOwn] = useState(value)
  const [isWanted, setIsWanted] = useState(false)
  const [offer, setOffer] = useState<{ text?: string; names: readonly string[] }>({ names: [] })
  const [active, setActive] = useState(-1)
  const text = onChange ? value : own
  const setText = onChange ?? setOwn
  useEffect(() => {
    let isCurrent = isWanted
    const take = (names: readonly string[]) => isCurrent && setOffer({ text, names: names.slice(0, MOST_OFFERED) })
    // With nothing to offer, a name can still be typed.
    const timer = setTimeout(() => isCurrent && source(text.trim(), session).then(take, () => take([])), PAUSE_MS)
    return () => {
      isCurrent = false
      clearTimeout(timer)
    }
  }, [text, isWanted])
  const isComplete = offer.names.length === 1 && offer.names[0] === text
  const names = isWanted && offer.text === text && !isComplete ? offer.names : []

  function close(): void {
    setIsWanted(false)
    setActive(-1)
  }
  function pick(name: string): void {
    close()
    if (onPick) onPick(name)
    else setText(name)
  }
  function onKeyDown(event: KeyboardEvent): void {
    const step = { ArrowDown: 1, ArrowUp: names.length }[event.key]
    const chosen = names[active] ?? (onPick && text.trim())
    if (step !== undefined && !rest.readOnly) {
      setIsWanted(true)
      // One place beyond the names is the text itself.
      setActive(names.length === 0 ? 0 : ((active + 1 + step) % (names.length + 1)) - 1)
    } else if (event.key === 'Enter' && chosen) pick(chosen)
    else if (event.key === 'Escape' && names.length > 0) close()
    else return void (event.key === 'Enter' && close())
    event.preventDefault()
  }
  return (
    <div class="field picker">
      <label for={id} class={isBare ? 'unseen' : undefined}>
        {label}
      </label>
      <input
        id={id}
        type="text"
        role="combobox"
        aria-autocomplete="list"
        aria-expanded={names.length > 0}
        aria-controls={`${id}-list`}
        aria-activedescendant={names[active] === undefined ? undefined : `${id}-${active}`}
        autocomplete="off"
        spellcheck={false}
        placeholder={hint}
        value={text}
        data-first={onChange ? undefined : value}
        onInput={(event) => {
          setText(event.currentTarget.value)
          setIsWanted(true)
          setActive(-1)
        }}
        onClick={() => setIsWanted(!rest.readOnly)}
        onBlur={close}
        onKeyDown={onKeyDown}
        {...rest}
      />
      <div id={`${id}-list`} role="listbox" aria-label="Suggestions" hidden={names.length === 0}>
        {names.map((name, at) => (
          <div
            key={name}
            id={`${id}-${at}`}
            role="option"
            tabIndex={-1}
            aria-selected={at === active}
            // The field keeps the focus.
            onMouseDown={(event) => {
              event.preventDefault()
              pick(name)
            }}
          >
            {name}
          </div>
        ))}
      </div>
    </div>
  )
}

/** Several names. A form reads them with `namesIn`, and one that is typed but not yet added counts too. */
export function PickerList({
  name,
  value = [],
  ...picker
}: Pick<PickerProps, 'label' | 'source' | 'hint'> & {
  name: string
  value?: readonly string[] | undefined
}): JSX.Element {
  const [names, setNames] = useState(value)
  const [typed, setTyped] = useState('')
  const withAlso = (more: string) => [...new Set(more ? [...names, more] : names)]
  function add(picked: string): void {
    setNames(withAlso(picked))
    setTyped('')
  }
  function remove(gone: string, button: HTMLElement): void {
    button.closest('.picker-list')?.querySelector<HTMLElement>('[role=combobox]')?.focus()
    setNames(names.filter((one) => one !== gone))
  }
  return (
    <div class="field picker-list">
      <input type="hidden" name={name} value={JSON.stringify(withAlso(typed.trim()))} />
      <Picker {...picker} value={typed} onChange={setTyped} onPick={add} />
      {names.length > 0 && (
        <div class="chips">
          {names.map((one) => (
            <button
              key={one}
              type="button"
              class="chip"
              aria-label={`Remove ${one}`}
              onClick={(event) => remove(one, event.currentTarget)}
            >
              {one} ×
            </button>
          ))}
        </div>
      )}
    </div>
  )
}

export function namesIn(value: string | undefined): string[] | undefined {
  const names: string[] = JSON.parse(value ?? '[]')
  return names.length > 0 ? names : undefined
}

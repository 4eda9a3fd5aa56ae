import type { JSX } from 'preact'
import { useRef, useState } from 'preact/hooks'
import { expandGrant, type Grant, type Role } from '../../../../engine/policy/model.js'
import { grantText } from '../../../phrases/entries.js'
import { PATTERNS } from '../catalogue.js'
import { Field, faultInCondition } from '../forms.js'
import { Button, Failure, More } from '../parts.js'
import { Picker } from '../picker.js'

const SHOWN_AT_ONCE = 30

/** Further lines of a condition are indented. */
function textOf(grants: readonly Grant[]): string {
  return grants
    .filter(({ permission, when }) => permission.trim() || when?.trim())
    .map((grant) =>
      grantText({
        ...grant,
        permission: grant.permission.trim() || '?',
        when: grant.when?.trim() ? grant.when : undefined,
      }).replaceAll('\n', '\n '),
    )
    .join('\n')
}

/** Reads what `Grants` leaves in a form. */
export function grantsIn(text = ''): Grant[] {
  return text
    .split(/\n(?! )/)
    .filter((line) => line.trim())
    .map((line) => {
      const [, permission, own, when] = /^\s*(\S+)( +own)?(?: +when (.+))?\s*$/s.exec(line) ?? []
      if (!permission)
        throw new Error(
          `Cannot read “${line}”. Write a permission, then perhaps “own”, then perhaps “when” and a condition.`,
        )
      return { permission, own: own !== undefined, when: when?.replaceAll('\n ', '\n') }
    })
}

function faultInGrants(text: string): string | undefined {
  try {
    for (const { permission, when } of grantsIn(text)) {
      const fault = when && faultInCondition(when)
      if (fault) return `${permission}: ${fault}`
    }
    return undefined
  } catch (error) {
    return (error as Error).message
  }
}

/** A role's grants: a row for each or, for pasting many, as text. */
export function Grants({ name, value }: { name: string; value: Role['permissions'] }): JSX.Element {
  const keys = useRef(0)
  const rowsOf = (grants: Role['permissions']) =>
    grants.map((grant) => ({ ...expandGrant(grant), key: ++keys.current }))
  const [rows, setRows] = useState(() => rowsOf(value.length > 0 ? value : ['']))
  const [text, setText] = useState<string>()
  const [shown, setShown] = useState(SHOWN_AT_ONCE)
  const [error, setError] = useState<Error>()
  const list = useRef<HTMLFieldSetElement>(null)
  const edit = (key: number, change: Partial<Grant>) =>
    setRows(rows.map((row) => (row.key === key ? { ...row, ...change } : row)))
  const focusRow = (at: number) =>
    setTimeout(() =>
      (
        list.current?.querySelectorAll<HTMLElement>('[role=combobox]')[at] ??
        list.current?.querySelector<HTMLElement>('.row.between button')
      )?.focus(),
    )
  function add(): void {
    const at = Math.min(shown, rows.length)
    setRows(rows.toSpliced(at, 0, ...rowsOf([''])))
    setShown(shown + 1)
    focusRow(at)
  }
  function toggle(): void {
    try {
      if (text !== undefined) setRows(rowsOf(grantsIn(text)))
      setText(text === undefined ? textOf(rows) : undefined)
      setError(undefined)
    } catch (thrown) {
      setError(thrown as Error)
    }
  }
  return (
    <fieldset ref={list} class="stack grants">
      <legend>Grants</legend>
      <input type="hidden" name={name} value={text ?? textOf(rows)} />
      {text !== undefined ? (
        <Field
          label="One on each line"
          lines={9}
          hint={'post:read\npost:update own when resource.status == "draft"'}
          value={text}
          onChange={setText}
          faultIn={faultInGrants}
        />
      ) : (
        rows.slice(0, shown).map(({ key, permission, own = false, when }, at) => (
          <div class="grant" key={key}>
            <Picker
              label={`Permission ${at + 1}`}
              isBare
              hint="post:read"
              source={PATTERNS}
              value={permission}
              onChange={(typed) => edit(key, { permission: typed })}
            />
            <label class="checkbox">
              <input
                type="checkbox"
                checked={own}
                aria-label={`Own rows only ${at + 1}`}
                onChange={() => edit(key, { own: !own })}
              />{' '}
              Own rows only
            </label>
            <Field
              label={`Condition ${at + 1}`}
              isBare
              lines={1}
              hint="Always"
              value={when}
              faultIn={faultInCondition}
              onChange={(typed) => edit(key, { when: typed })}
            />
            <Button
              aria-label={`Remove grant ${at + 1}`}
              onClick={() => [setRows(rows.filter((row) => row.key !== key)), focusRow(at)]}
            >
              ×
            </Button>
          </div>
        ))
      )}
      <Failure error={error} />
      <div class="row between">
        {text === undefined && <Button onClick={add}>Add a grant</Button>}
        {text === undefined && <More more={rows.length > shown ? () => setShown(shown + SHOWN_AT_ONCE) : undefined} />}
        <Button key="toggle" kind="link" onClick={toggle}>
          {text === undefined ? 'Edit as text' : 'Edit as rows'}
        </Button>
      </div>
    </fieldset>
  )
}

import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { idsIn, isMarked } from '../../../../engine/conditions/values.js'
import { isObject } from '../../../../engine/json.js'
import type { Ref, ResourceType } from '../../../../engine/policy/model.js'
import { idText } from '../../../../engine/text.js'
import type { Admin } from '../../../../sdk/src/edge.js'
import { unlessFound, usePages } from '../loading.js'
import { Button, More, RowLink, Show } from '../parts.js'
import { useSession } from '../session.js'

export type Types = ReadonlyMap<string, ResourceType>

/** A row, and what its properties mean to its type. */
export interface PlacedRow extends Ref {
  readonly parents: readonly Ref[]
  readonly tenant: string | undefined
  readonly isPrivate: boolean
}

const MOST_ABOVE = 50

export async function readTypes(admin: Admin): Promise<Types> {
  return new Map((await admin.resources.list({ limit: 1000 }).toArray()).map((entry) => [entry.type, entry]))
}

export function placed(types: Types, { type, id, properties }: Ref & { properties?: object | undefined }): PlacedRow {
  const definition = types.get(type) ?? {}
  const at = (path: string | undefined) =>
    path
      ?.split('.')
      .reduce<unknown>(
        (holder, key) => (isObject(holder) && Object.hasOwn(holder, key) ? holder[key] : undefined),
        properties,
      )
  const parents = Object.entries(definition.parents ?? {}).flatMap(([path, above]) =>
    idsIn(at(path)).map((one) => ({ type: above, id: one })),
  )
  return {
    type,
    id,
    parents,
    tenant: idText(at(definition.tenant)),
    isPrivate: isMarked(at(definition.private)) === true,
  }
}

/** From the top down to the row, by each one's first parent. */
export async function readWayDown(admin: Admin, types: Types, row: PlacedRow): Promise<PlacedRow[]> {
  const way = [row]
  for (let [next] = row.parents; next && way.length < MOST_ABOVE; ) {
    const { type, id } = next
    if (way.some((one) => one.type === type && one.id === id)) break
    const above = placed(types, (await admin.records.get(type, id).catch(unlessFound)) ?? next)
    way.unshift(above)
    ;[next] = above.parents
  }
  return way
}

export function RowLabel({ row, isCurrent }: { row: PlacedRow; isCurrent?: boolean }): JSX.Element {
  return (
    <span>
      {isCurrent ? <strong aria-current="true">{`${row.type} ${row.id}`}</strong> : <RowLink row={row} />}{' '}
      {row.isPrivate && <span class="badge change">private</span>}
      {row.parents.slice(1, 4).map((parent) => (
        <span class="muted" key={`${parent.type} ${parent.id}`}>
          {' also in '}
          <RowLink row={parent} />
        </span>
      ))}
    </span>
  )
}

/** The way down to a row, and below it the stored rows, which open one level at a time. */
export function Tree({
  types,
  way: [first, ...rest],
}: {
  types: Types
  way: readonly PlacedRow[]
}): JSX.Element | null {
  if (!first) return null
  return (
    <ul class="tree">
      <li>
        <RowLabel row={first} isCurrent={rest.length === 0} />
        {rest.length > 0 ? <Tree types={types} way={rest} /> : <Below types={types} row={first} />}
      </li>
    </ul>
  )
}

function Below({ types, row }: { types: Types; row: Ref }): JSX.Element {
  const { gate } = useSession()
  const below = usePages(
    (cursor) => gate.admin.records.list({ parent: `${row.type}:${row.id}`, limit: 25, cursor }),
    [],
  )
  return (
    <div class="below">
      <Show of={below} empty="No stored row is below.">
        {(items) => (
          <ul class="tree">
            {items.map((record) => (
              <Branch key={`${record.type} ${record.id}`} types={types} row={placed(types, record)} />
            ))}
          </ul>
        )}
      </Show>
      <More more={below.more} />
    </div>
  )
}

function Branch({ types, row }: { types: Types; row: PlacedRow }): JSX.Element {
  const [isOpen, setIsOpen] = useState(false)
  return (
    <li>
      <Button
        kind="twisty"
        aria-label={`Rows below ${row.id}`}
        aria-expanded={isOpen}
        onClick={() => setIsOpen(!isOpen)}
      >
        {isOpen ? '−' : '+'}
      </Button>
      <RowLabel row={row} />
      {isOpen && <Below types={types} row={row} />}
    </li>
  )
}

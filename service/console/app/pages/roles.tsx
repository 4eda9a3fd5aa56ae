import type { JSX } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import { expandGrant } from '../../../../engine/policy/model.js'
import { type Cell, cellsOf, type NamedRole } from '../matrix.js'
import { Button, Field, Header, Show } from '../parts.js'
import { type Loaded, type Session, useLoad, useSession, useTyped } from '../session.js'
import { RoleEditor } from './role-editor.js'

const [ROLES_SHOWN, PERMISSIONS_SHOWN] = [10, 40]
const NONE: never[] = []
const MARKS = { none: '', full: 'Yes', own: 'Own', conditional: 'If', denied: 'Denied' }

function unlessFound(error: { code?: string }): undefined {
  if (error.code !== 'not_found') throw error
}

async function load({ gate: { admin }, tenant: confinedTo }: Session, tenant: string | undefined) {
  const all = { limit: 1000 }
  const [own, global, types, denies, ceiling] = await Promise.all([
    tenant === undefined ? [] : admin.roles.list({ ...all, tenant }).toArray(),
    confinedTo ? [] : admin.roles.list(all).toArray(),
    confinedTo ? [] : admin.resources.list(all).toArray(),
    confinedTo ? [] : admin.denies.list(all).toArray(),
    tenant === undefined ? undefined : admin.tenantCeiling.get({ tenant }).catch(unlessFound),
  ])
  const roles = [...own, ...global]
  const declared = new Set(types.flatMap(({ type, actions }) => (actions ? type : [])))
  const named = roles.flatMap(({ permissions }) => permissions.map((grant) => expandGrant(grant).permission))
  const rows = [
    ...types.flatMap(({ type, actions = [] }) => actions.map((action) => `${type}:${action}`)),
    ...named.filter((name) => !declared.has(name.split(':')[0] as string)),
  ]
  const permissions = [...new Set(rows)].sort((a, b) => Number(a[0] === '*') - Number(b[0] === '*') || (a < b ? -1 : 1))
  return { roles, permissions, cellOf: cellsOf(roles, denies, ceiling) }
}

export function Roles(): JSX.Element {
  const session = useSession()
  const [typed, setTyped, tenant] = useTyped(session.tenant)
  const [editing, setEditing] = useState<NamedRole | 'new'>()
  const loaded = useLoad(() => load(session, tenant), [tenant])
  return (
    <>
      <Header title="Roles" about="What each role allows, with inheritance, wildcards and denies worked out.">
        {session.may('admin:write') && (
          <Button kind="primary" onClick={() => setEditing('new')}>
            New role
          </Button>
        )}
      </Header>
      {session.tenant !== undefined && (
        <p class="muted">
          This token sees only its tenant's own roles. What they inherit from global roles, and global denies, apply but
          are not shown.
        </p>
      )}
      <Matrix loaded={loaded} onOpen={setEditing}>
        <Field
          label="Tenant"
          hint="Add a tenant's own roles"
          value={typed}
          onChange={setTyped}
          readOnly={session.tenant !== undefined}
        />
      </Matrix>
      {editing && (
        <RoleEditor
          role={editing === 'new' ? undefined : editing}
          tenant={tenant}
          onClose={() => setEditing(undefined)}
        />
      )}
    </>
  )
}

/** A searchable list, of which one page is shown. */
function useSlice<T>(items: readonly T[], textOf: (item: T) => string, size: number, noun: string) {
  const [search, setSearch] = useState('')
  const [page, setPage] = useState(0)
  const found = useMemo(
    () => items.filter((item) => textOf(item).toLowerCase().includes(search.toLowerCase())),
    [items, search],
  )
  const from = page * size < found.length ? page * size : 0
  const pager = found.length > size && (
    <div class="row">
      <span class="muted">
        {noun} {from + 1}–{Math.min(from + size, found.length)} of {found.length.toLocaleString()}
      </span>
      <Button aria-label={`Previous ${noun}`} disabled={from === 0} onClick={() => setPage(from / size - 1)}>
        ‹
      </Button>
      <Button
        aria-label={`Next ${noun}`}
        disabled={from + size >= found.length}
        onClick={() => setPage(from / size + 1)}
      >
        ›
      </Button>
    </div>
  )
  const onChange = (text: string) => [setSearch(text), setPage(0)]
  return {
    shown: found.slice(from, from + size),
    pager,
    field: <Field label={noun} type="search" hint="Search" value={search} onChange={onChange} />,
  }
}

function Mark({ level, isInherited, mayBeDenied, why }: Cell): JSX.Element {
  if (level === 'none')
    return (
      <span class="mark none" role="img" aria-label={why}>
        ·
      </span>
    )
  return (
    <span class={`mark ${level} ${isInherited ? 'inherited' : ''}`} role="img" title={why} aria-label={why}>
      {MARKS[level]}
      {mayBeDenied && <sup>!</sup>}
    </span>
  )
}

const LEGEND: [string, Partial<Cell>][] = [
  ['direct', {}],
  ['inherited', { isInherited: true }],
  ['own rows only', { level: 'own' }],
  ['conditional', { level: 'conditional' }],
  ['a deny may apply', { mayBeDenied: true }],
  ['always denied', { level: 'denied' }],
]

function Matrix(props: {
  loaded: Loaded<Awaited<ReturnType<typeof load>>>
  onOpen(role: NamedRole): void
  children: JSX.Element
}): JSX.Element {
  const { value } = props.loaded
  const roles = useSlice(value?.roles ?? NONE, ({ name }) => name, ROLES_SHOWN, 'Roles')
  const permissions = useSlice(value?.permissions ?? NONE, String, PERMISSIONS_SHOWN, 'Permissions')
  return (
    <>
      <div class="row filters">
        {roles.field}
        {permissions.field}
        {props.children}
      </div>
      <div class="row legend">
        {LEGEND.map(([why, cell]) => (
          <span key={why}>
            <Mark level="full" isInherited={false} mayBeDenied={false} why={why} {...cell} /> {why}
          </span>
        ))}
      </div>
      <Show of={props.loaded}>
        {({ roles: all, cellOf }) =>
          roles.shown.length === 0 ? (
            <p class="empty">
              {all.length > 0
                ? 'No role has that in its name.'
                : 'There are no roles yet. Make one here, or run gatepost apply.'}
            </p>
          ) : (
            <div class="card scroll">
              <table class="matrix">
                <thead>
                  <tr>
                    <th scope="col">Permission</th>
                    {roles.shown.map((role) => (
                      <th scope="col" key={role.name}>
                        <Button kind="link" onClick={() => props.onOpen(role)}>
                          {role.name}
                        </Button>
                        {role.tenant !== undefined && <div class="muted">{role.tenant}</div>}
                      </th>
                    ))}
                  </tr>
                </thead>
                <tbody>
                  {permissions.shown.map((permission) => (
                    <tr key={permission}>
                      <th scope="row">
                        <code>{permission}</code>
                      </th>
                      {roles.shown.map((role) => (
                        <td key={role.name}>
                          <Mark {...cellOf(role, permission)} />
                        </td>
                      ))}
                    </tr>
                  ))}
                </tbody>
              </table>
            </div>
          )
        }
      </Show>
      <div class="row end">
        {roles.pager}
        {permissions.pager}
      </div>
    </>
  )
}

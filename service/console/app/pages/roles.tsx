import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import { readCatalogue, TENANTS } from '../catalogue.js'
import { Field } from '../forms.js'
import { type Loaded, unlessFound, useLoad } from '../loading.js'
import { type Cell, cellsOf } from '../matrix.js'
import { Button, Header, Scrolling, Show } from '../parts.js'
import { Picker } from '../picker.js'
import { openEditor } from '../review.js'
import { setParams, useParam, useRoute } from '../route.js'
import { type Session, useSession } from '../session.js'
import { OpenedRole } from './role-editor.js'

const [ROLES_SHOWN, PERMISSIONS_SHOWN] = [10, 40]
const NONE: never[] = []
const MARKS = { none: '', full: 'Yes', own: 'Own', conditional: 'If', denied: 'Denied' }

async function load(session: Session, tenant: string | undefined) {
  const { admin } = session.gate
  const [{ roles, permissions }, denies, ceiling] = await Promise.all([
    readCatalogue(session, tenant),
    session.tenant ? [] : admin.denies.list({ limit: 1000 }).toArray(),
    tenant === undefined ? undefined : admin.tenantCeiling.get({ tenant }).catch(unlessFound),
  ])
  return { roles, permissions, cellOf: cellsOf(roles, denies, ceiling) }
}

export function Roles(): JSX.Element {
  const session = useSession()
  const [typed, setTyped, tenant] = useParam('tenant', session.tenant)
  const loaded = useLoad(() => load(session, tenant), [tenant])
  return (
    <>
      <Header title="Roles" about="What each role allows, with inheritance, wildcards and denies worked out.">
        {session.may('admin:write') && (
          <Button kind="primary" onClick={() => openEditor('', tenant)}>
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
      <Matrix loaded={loaded}>
        <Picker
          label="Tenant"
          hint="Add a tenant's own roles"
          source={TENANTS}
          value={typed}
          onChange={setTyped}
          readOnly={session.tenant !== undefined}
        />
      </Matrix>
      <OpenedRole />
    </>
  )
}

/** A searchable list, of which one page is shown. */
function useSlice<T>(items: readonly T[], textOf: (item: T) => string, size: number, noun: string) {
  const [key, pageKey] = [noun.toLowerCase(), `${noun.toLowerCase()}Page`]
  const [search, setSearch] = useParam(key)
  const page = Math.max(0, Math.trunc(Number(useRoute().params[pageKey]) - 1) || 0)
  const setPage = (next: number) => setParams({ [pageKey]: next > 0 ? String(next + 1) : undefined })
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

function Matrix(props: { loaded: Loaded<Awaited<ReturnType<typeof load>>>; children: JSX.Element }): JSX.Element {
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
            <Scrolling label="Roles and their permissions">
              <table class="matrix">
                <thead>
                  <tr>
                    <th scope="col">Permission</th>
                    {roles.shown.map((role) => (
                      <th scope="col" key={role.name}>
                        <Button kind="link" onClick={() => openEditor(role.name, role.tenant)}>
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
            </Scrolling>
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

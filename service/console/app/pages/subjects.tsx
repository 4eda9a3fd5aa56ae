import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Ref } from '../../../../engine/policy/model.js'
import type { Operation } from '../../../../sdk/src/edge.js'
import { limitsText } from '../../../cli/explanation.js'
import { Button, Chips, Field, Form, Header, More, Show, Table } from '../parts.js'
import { Review } from '../review.js'
import { useLoad, usePages, useSession } from '../session.js'

export function Subjects(): JSX.Element {
  const { gate, tenant } = useSession()
  const [prefix, setPrefix] = useState('')
  const [role, setRole] = useState('')
  const [opened, setOpened] = useState<Ref>()
  const filter = { prefix: prefix || undefined, role: role || undefined, tenant, limit: 25 }
  const subjects = usePages((cursor) => gate.admin.subjects.list({ ...filter, cursor }), [prefix, role])
  if (opened) return <SubjectPage subject={opened} onBack={() => setOpened(undefined)} />
  return (
    <>
      <Header title="Subjects" about="The users and services that have roles, denies or properties.">
        {prefix && <Button onClick={() => setOpened({ type: 'user', id: prefix })}>Open “{prefix}”</Button>}
      </Header>
      <div class="row filters">
        <Field label="Id starts with" type="search" value={prefix} onChange={setPrefix} />
        <Field label="Holds the role" type="search" value={role} onChange={setRole} />
      </div>
      <Show of={subjects} empty="No stored subject matches. Type an id and open it to give it a role.">
        {(items) => (
          <Table heads={['Subject', 'Type', 'Roles', 'Denies']}>
            {items.map(({ type, id, roles, denies }) => (
              <tr key={`${type} ${id}`}>
                <td>
                  <Button kind="link" onClick={() => setOpened({ type, id })}>
                    {id}
                  </Button>
                </td>
                <td class="muted">{type}</td>
                <td>
                  <Chips items={roles.map((entry) => entry.role + limitsText(entry))} />
                </td>
                <td>
                  <Chips items={denies.map((entry) => entry.permission + limitsText(entry))} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={subjects.more} />
    </>
  )
}

const MOST_SHOWN = 200
const expiryOf = (local: string | undefined) => local && new Date(local).toISOString()

function SubjectPage({ subject, onBack }: { subject: Ref; onBack(): void }): JSX.Element {
  const { gate, may, tenant: confinedTo } = useSession()
  const [operation, setOperation] = useState<Operation>()
  const stored = useLoad(
    () =>
      gate.admin.subjects
        .get(subject, { tenant: confinedTo })
        .catch((error) => (error.code === 'not_found' ? { roles: [], denies: [] } : Promise.reject(error))),
    [subject],
  )
  const limits = (
    <>
      <Field label="Tenant" name="tenant" hint="Every tenant" value={confinedTo} readOnly={confinedTo !== undefined} />
      <Field label="Expires" name="expires" type="datetime-local" />
    </>
  )
  return (
    <>
      <Header title={subject.id} about={`A subject of the type ${subject.type}.`}>
        <Button onClick={onBack}>All subjects</Button>
      </Header>
      <Show of={stored}>
        {({ roles, denies }) => (
          <div class="columns">
            <section class="card stack padded" aria-label="Roles">
              <h2>Roles</h2>
              {roles.length === 0 && <p class="muted">None are assigned.</p>}
              {roles.slice(0, MOST_SHOWN).map(({ expiresAt, ...entry }) => (
                <div class="row between" key={JSON.stringify(entry)}>
                  <span>
                    <code>{entry.role}</code>
                    {limitsText({ ...entry, expiresAt })}
                  </span>
                  {may('admin:write') && (
                    <Button kind="danger" onClick={() => setOperation({ op: 'revoke', subject, ...entry })}>
                      Revoke
                    </Button>
                  )}
                </div>
              ))}
              {roles.length > MOST_SHOWN && <p class="muted">and {roles.length - MOST_SHOWN} more</p>}
              {may('admin:write') && (
                <Form
                  class="row add"
                  onSubmit={({ role = '', tenant, expires }) =>
                    setOperation({ op: 'assign', subject, role, tenant, expiresAt: expiryOf(expires) })
                  }
                >
                  <Field label="Role" name="role" required />
                  {limits}
                  <button type="submit" class="primary">
                    Assign
                  </button>
                </Form>
              )}
            </section>
            <section class="card stack padded" aria-label="Personal denies">
              <h2>Personal denies</h2>
              {denies.length === 0 && <p class="muted">None.</p>}
              {denies.map(({ expiresAt, ...entry }) => (
                <div class="row between" key={JSON.stringify(entry)}>
                  <span>
                    <code>{entry.permission}</code>
                    {limitsText({ ...entry, expiresAt })}
                  </span>
                  {may('denies:write') && (
                    <Button onClick={() => setOperation({ op: 'restore', subject, ...entry })}>Lift</Button>
                  )}
                </div>
              ))}
              {may('denies:write') && (
                <Form
                  class="row add"
                  onSubmit={({ permission = '', tenant, expires }) =>
                    setOperation({ op: 'deny', subject, permission, tenant, expiresAt: expiryOf(expires) })
                  }
                >
                  <Field label="Permission" name="permission" required />
                  {limits}
                  <button type="submit" class="danger">
                    Deny
                  </button>
                </Form>
              )}
            </section>
          </div>
        )}
      </Show>
      {stored.value && (
        <Effective subject={subject} first={confinedTo ?? stored.value.roles.find(({ tenant }) => tenant)?.tenant} />
      )}
      {operation && <Review operation={operation} onClose={() => setOperation(undefined)} />}
    </>
  )
}

function Effective({ subject, first = '' }: { subject: Ref; first: string | undefined }): JSX.Element {
  const { gate } = useSession()
  const [tenant, setTenant] = useState(first)
  const grants = usePages(
    (cursor) => gate.admin.subjects.permissions(subject, { tenant: tenant || undefined, cursor }),
    [tenant],
  )
  return (
    <>
      <div class="row between">
        <h2>Effective permissions</h2>
        <Field label="In the tenant" hint="None" value={tenant} onChange={setTenant} />
      </div>
      <Show of={grants} empty="Nothing is granted here.">
        {(items) => (
          <Table heads={['Permission', 'Limits', 'Through']}>
            {items.map((grant) => (
              <tr key={JSON.stringify(grant)}>
                <td>
                  <code>{grant.permission}</code> {grant.denied && <span class="badge lose">denied</span>}
                </td>
                <td>
                  <Chips items={[...(grant.own ? ['own rows'] : []), ...(grant.when ? [grant.when] : [])]} />
                </td>
                <td>
                  {grant.chain.join(' → ')}
                  <span class="muted">{limitsText(grant.assignment)}</span>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={grants.more} />
    </>
  )
}

import type { JSX } from 'preact'
import { isEmpty } from '../../../../engine/json.js'
import { grantText, partText } from '../../../phrases/entries.js'
import { Field, faultInObject, objectIn } from '../forms.js'
import { LimitFields, Limits, limitsIn, SubjectFields, subjectIn } from '../limits.js'
import { unlessFound, useLoad, usePages } from '../loading.js'
import { Button, Card, Chips, Header, More, Show, SubjectLink, Table } from '../parts.js'
import { Action, Editor, Opened, openEditor, Proposal } from '../review.js'
import { hrefOf, useParam, useRoute } from '../route.js'
import { useSession } from '../session.js'
import { OpenedRole } from './role-editor.js'

export function Tenants(): JSX.Element {
  const { path } = useRoute()
  const id = useSession().tenant ?? path[1]
  return id ? <TenantPage tenant={id} /> : <Search />
}

function Search(): JSX.Element {
  const { gate } = useSession()
  const [typed, setTyped, prefix] = useParam('prefix')
  const tenants = usePages((cursor) => gate.admin.tenants.list({ prefix, limit: 25, cursor }), [prefix])
  const id = typed.trim()
  return (
    <>
      <Header title="Tenants" about="Your customers. A tenant is there as long as it has properties, roles or members.">
        {id && <a href={hrefOf(['tenants', id])}>Open “{id}”</a>}
      </Header>
      <div class="row filters">
        <Field label="Id starts with" type="search" value={typed} onChange={setTyped} />
      </div>
      <Show of={tenants} empty="No tenant matches. To make one, type its id and open it.">
        {(items) => (
          <Table label="Tenants" heads={['Tenant']}>
            {items.map((tenant) => (
              <tr key={tenant.id}>
                <td>
                  <a href={hrefOf(['tenants', tenant.id])}>{tenant.id}</a>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={tenants.more} />
    </>
  )
}

function TenantPage({ tenant }: { tenant: string }): JSX.Element {
  const { gate, may, tenant: confinedTo } = useSession()
  const isOfRole = useRoute().params.in !== undefined
  const read = async () => (await gate.admin.tenants.get(tenant).catch(unlessFound)) ?? { properties: {} }
  const stored = useLoad(read, [])
  const isOperator = may('admin:write') && confinedTo === undefined
  return (
    <>
      <Header title={tenant} about="A tenant: its properties, its own roles, and its members.">
        <a href={hrefOf(['audit'], { tenant })}>History</a>
        {isOperator && <Action verb="Delete" operation={{ op: 'deleteTenant', id: tenant }} />}
      </Header>
      <div class="columns">
        <Card title="Properties">
          <Show of={stored}>
            {({ properties }) =>
              isEmpty(properties) ? (
                <p class="muted">None. Conditions read them as tenant.x.</p>
              ) : (
                <pre>{JSON.stringify(properties, null, 2)}</pre>
              )
            }
          </Show>
          {isOperator && (
            <div class="row add">
              <Button onClick={() => openEditor('properties')}>Edit properties</Button>
            </div>
          )}
        </Card>
        <OwnRoles tenant={tenant} />
      </div>
      <Members tenant={tenant} />
      {isOfRole ? (
        <OpenedRole />
      ) : (
        <Opened read={read}>
          {(_, entry) => (
            <Editor
              title={`Properties of ${tenant}`}
              entry={{ properties: entry?.properties ?? {} }}
              toOperation={({ properties }) => ({
                op: 'putTenant',
                id: tenant,
                value: { properties: objectIn('The properties', properties) },
              })}
            >
              <Field
                label="As JSON"
                name="properties"
                lines={10}
                value={JSON.stringify(entry?.properties ?? {}, null, 2)}
                faultIn={faultInObject}
              />
            </Editor>
          )}
        </Opened>
      )}
    </>
  )
}

function OwnRoles({ tenant }: { tenant: string }): JSX.Element {
  const { gate, may } = useSession()
  const roles = usePages((cursor) => gate.admin.roles.list({ tenant, limit: 25, cursor }), [])
  return (
    <Card title="Own roles">
      <Show of={roles} empty="It has only the global roles.">
        {(items) =>
          items.map(({ name, inherits = [], permissions }) => (
            <div class="row" key={name}>
              <Button kind="link" onClick={() => openEditor(name, tenant)}>
                {name}
              </Button>
              <Chips items={[...inherits.map((role) => `inherits ${role}`), ...permissions.map(grantText)]} />
            </div>
          ))
        }
      </Show>
      <More more={roles.more} />
      <div class="row add">
        {may('admin:write') && <Button onClick={() => openEditor('', tenant)}>New role</Button>}
        <a href={hrefOf(['roles'], { tenant })}>See them in the matrix</a>
      </div>
    </Card>
  )
}

const MOST_ENTRIES = 10

function Members({ tenant }: { tenant: string }): JSX.Element {
  const { gate, may } = useSession()
  const [typed, setTyped, prefix] = useParam('prefix')
  const members = usePages((cursor) => gate.admin.subjects.list({ tenant, prefix, limit: 25, cursor }), [prefix])
  const isHere = (entry: { tenant?: string | undefined }) => entry.tenant === tenant
  return (
    <Card title="Members">
      <div class="row filters">
        <Field label="Id starts with" type="search" value={typed} onChange={setTyped} />
      </div>
      <Show of={members} empty="No member matches.">
        {(items) => (
          <Table label="The members" kind="stacking" heads={['Member', 'Groups and denies', 'Roles here']}>
            {items.map(({ type, id, roles, groups = [], denies }) => {
              const [subject, held] = [{ type, id }, roles.filter(isHere)]
              const others = [
                ...groups.filter(isHere).map((entry) => `in ${partText({ ...entry, tenant: undefined })}`),
                ...denies.filter(isHere).map((entry) => `denied ${partText({ ...entry, tenant: undefined })}`),
              ]
              return (
                <tr key={`${type} ${id}`}>
                  <td>
                    <SubjectLink subject={subject} />
                  </td>
                  <td>
                    <Chips items={others} none="" />
                  </td>
                  <td>
                    {held.slice(0, MOST_ENTRIES).map(({ expiresAt, ...entry }) => (
                      <div class="entry" key={JSON.stringify(entry)}>
                        <span>
                          <code>{entry.role}</code>
                          <Limits of={{ resource: entry.resource, expiresAt }} />
                        </span>
                        {may('admin:write') && (
                          <Action
                            verb="Revoke"
                            kind="link danger"
                            about={`${entry.role} from ${id}`}
                            operation={{ op: 'revoke', subject, ...entry }}
                          />
                        )}
                      </div>
                    ))}
                    {held.length > MOST_ENTRIES && <span class="muted">and {held.length - MOST_ENTRIES} more</span>}
                  </td>
                </tr>
              )
            })}
          </Table>
        )}
      </Show>
      <More more={members.more} />
      {may('admin:write') && (
        <Proposal
          verb="Assign"
          toOperation={(values) => ({
            op: 'assign',
            subject: subjectIn(values),
            role: values.role ?? '',
            ...limitsIn(values),
          })}
        >
          <SubjectFields />
          <LimitFields withRole tenant={tenant} fixed />
        </Proposal>
      )}
    </Card>
  )
}

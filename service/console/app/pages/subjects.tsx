import type { JSX } from 'preact'
import { useMemo } from 'preact/hooks'
import type { Ref } from '../../../../engine/policy/model.js'
import { limitsText } from '../../../phrases/explanation.js'
import { Button, Chips, Field, Header, More, Show, Table } from '../parts.js'
import { usePages, useSession, useTyped } from '../session.js'
import { SubjectPage } from './subject.js'

export function Subjects(): JSX.Element {
  const opened = useMemo(subjectInUrl, [])
  return opened ? <SubjectPage subject={opened} /> : <Search />
}

function Search(): JSX.Element {
  const { gate, tenant } = useSession()
  const [prefix, setPrefix, askedPrefix] = useTyped()
  const [role, setRole, askedRole] = useTyped()
  const [group, setGroup, askedGroup] = useTyped()
  const filter = { prefix: askedPrefix, role: askedRole, group: askedGroup, tenant, limit: 25 }
  const subjects = usePages(
    (cursor) => gate.admin.subjects.list({ ...filter, cursor }),
    [askedPrefix, askedRole, askedGroup],
  )
  const id = prefix.trim()
  return (
    <>
      <Header title="Subjects" about="The users, services and groups that have roles, denies or properties.">
        {id && <Button onClick={() => open({ type: 'user', id })}>Open “{id}”</Button>}
      </Header>
      <div class="row filters">
        <Field label="Id starts with" type="search" value={prefix} onChange={setPrefix} />
        <Field label="Holds the role" type="search" value={role} onChange={setRole} />
        <Field label="Is in the group" type="search" value={group} onChange={setGroup} />
      </div>
      <Show of={subjects} empty="No stored subject matches. Type an id and open it to give it a role.">
        {(items) => (
          <Table heads={['Subject', 'Type', 'Roles', 'Denies', 'Groups']}>
            {items.map(({ type, id, roles, denies, groups }) => (
              <tr key={`${type} ${id}`}>
                <td>
                  <Button kind="link" onClick={() => open({ type, id })}>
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
                <td>
                  <Chips items={groups?.map((entry) => entry.id + limitsText(entry))} />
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

function open({ type, id }: Ref): void {
  location.hash = `subjects/${encodeURIComponent(type)}/${encodeURIComponent(id)}`
}

function subjectInUrl(): Ref | undefined {
  try {
    const [, type, id] = location.hash.split('/').map(decodeURIComponent)
    return type && id ? { type, id } : undefined
  } catch {
    return undefined
  }
}

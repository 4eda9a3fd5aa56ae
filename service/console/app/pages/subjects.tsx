import type { JSX } from 'preact'
import { partText } from '../../../phrases/entries.js'
import { GROUPS, rolesIn, TENANTS } from '../catalogue.js'
import { Field } from '../forms.js'
import { usePages } from '../loading.js'
import { Chips, Header, hrefOfSubject, More, Show, SubjectLink, Table } from '../parts.js'
import { Picker } from '../picker.js'
import { useParam, useRoute } from '../route.js'
import { useSession } from '../session.js'
import { SubjectPage } from './subject.js'

export function Subjects(): JSX.Element {
  const [, type, id] = useRoute().path
  if (type && id) return <SubjectPage subject={{ type, id }} />
  return (
    <SubjectSearch title="Subjects" about="The users, services and groups that have roles, denies or properties." />
  )
}

/** With a `type`, only subjects of that. */
export function SubjectSearch({ title, about, type }: { title: string; about: string; type?: string }): JSX.Element {
  const { gate, tenant: confinedTo } = useSession()
  const [typedPrefix, setPrefix, prefix] = useParam('prefix')
  const [typedRole, setRole, role] = useParam('role')
  const [typedGroup, setGroup, group] = useParam('group')
  const [typedTenant, setTenant, tenant] = useParam('tenant', confinedTo)
  const filter = { prefix, role, group, tenant, type }
  const subjects = usePages(
    (cursor) => gate.admin.subjects.list({ ...filter, limit: 25, cursor }),
    Object.values(filter),
  )
  const id = typedPrefix.trim()
  return (
    <>
      <Header title={title} about={about}>
        {id && <a href={hrefOfSubject({ type: type ?? 'user', id })}>Open “{id}”</a>}
      </Header>
      <div class="row filters">
        <Field label="Id starts with" type="search" value={typedPrefix} onChange={setPrefix} />
        <Picker label="Holds the role" source={rolesIn(tenant)} value={typedRole} onChange={setRole} />
        <Picker label="Is in the group" source={GROUPS} value={typedGroup} onChange={setGroup} />
        <Picker
          label="In the tenant"
          source={TENANTS}
          value={typedTenant}
          onChange={setTenant}
          readOnly={confinedTo !== undefined}
        />
      </div>
      <Show of={subjects} empty={`No stored ${type ?? 'subject'} matches. To make one, type its id and open it.`}>
        {(items) => (
          <Table label={title} heads={['Id', 'Roles', 'Groups', 'Denies']}>
            {items.map((subject) => (
              <tr key={`${subject.type} ${subject.id}`}>
                <td>
                  <SubjectLink subject={subject} />
                </td>
                {(['roles', 'groups', 'denies'] as const).map((list) => (
                  <td key={list}>
                    <Chips items={subject[list]?.map(partText)} />
                  </td>
                ))}
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={subjects.more} />
    </>
  )
}

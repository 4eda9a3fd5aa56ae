import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { overlapOf } from '../../../../engine/permission.js'
import type { Assignment, Membership, PersonalDeny, Ref, SubjectPart } from '../../../../engine/policy/model.js'
import { expiryOf } from '../../../../engine/time.js'
import type { Operation } from '../../../../sdk/src/edge.js'
import { limitsText } from '../../../phrases/explanation.js'
import { Button, Chips, Field, Form, Header, More, Show, Table } from '../parts.js'
import { Review } from '../review.js'
import { useLoad, usePages, useSession, useTyped } from '../session.js'

const MOST_SHOWN = 200
const hasExpired = (entry: SubjectPart) => expiryOf(entry) <= Date.now()

export function SubjectPage({ subject }: { subject: Ref }): JSX.Element {
  const { gate, may, tenant: confinedTo } = useSession()
  const [operation, setOperation] = useState<Operation>()
  const stored = useLoad(
    () =>
      gate.admin.subjects
        .get(subject, { tenant: confinedTo })
        .catch((error) => (error.code === 'not_found' ? { roles: [], denies: [], groups: [] } : Promise.reject(error))),
    [subject],
  )
  return (
    <>
      <Header title={subject.id} about={`A subject of the type ${subject.type}.`}>
        <Button onClick={() => location.assign('#subjects')}>All subjects</Button>
      </Header>
      <Show of={stored}>
        {({ roles, denies, groups = [] }) => (
          <div class="columns">
            <Entries<Assignment>
              words={{ title: 'Roles', field: 'Role', add: 'Assign', remove: 'Revoke' }}
              entries={roles}
              mayWrite={may('admin:write')}
              onAdd={(role, limits) => setOperation({ op: 'assign', subject, role, ...limits })}
              onRemove={({ expiresAt: _, ...entry }) => setOperation({ op: 'revoke', subject, ...entry })}
            />
            <Entries<PersonalDeny>
              words={{ title: 'Personal denies', field: 'Permission', add: 'Deny', remove: 'Lift' }}
              isDenying
              entries={denies}
              mayWrite={may('denies:write')}
              onAdd={(permission, limits) => setOperation({ op: 'deny', subject, permission, ...limits })}
              onRemove={({ expiresAt: _, ...entry }) => setOperation({ op: 'restore', subject, ...entry })}
            />
            <Entries<Membership>
              words={{ title: 'Groups', field: 'Group', add: 'Join', remove: 'Leave' }}
              entries={groups}
              mayWrite={may('admin:write')}
              onAdd={(group, limits) => setOperation({ op: 'join', subject, group, ...limits })}
              onRemove={({ id, tenant }) => setOperation({ op: 'leave', subject, group: id, tenant })}
            />
          </div>
        )}
      </Show>
      {stored.value && (
        <Effective
          subject={subject}
          first={
            confinedTo ?? [...stored.value.roles, ...(stored.value.groups ?? [])].find(({ tenant }) => tenant)?.tenant
          }
        />
      )}
      {operation && <Review operation={operation} onClose={() => setOperation(undefined)} />}
    </>
  )
}

interface EntriesProps<Entry> {
  words: Record<'title' | 'field' | 'add' | 'remove', string>
  isDenying?: boolean
  entries: readonly Entry[]
  mayWrite: boolean
  onAdd(name: string, limits: { tenant?: string; expiresAt?: string }): void
  onRemove(entry: Entry): void
}

/** A subject's assignments, its personal denies or its memberships, and a form for one more. */
function Entries<Entry extends SubjectPart>(props: EntriesProps<Entry>): JSX.Element {
  const { words, isDenying, entries, mayWrite, onAdd, onRemove } = props
  const { tenant: confinedTo } = useSession()
  return (
    <section class="card stack padded" aria-label={words.title}>
      <h2>{words.title}</h2>
      {entries.length === 0 && <p class="muted">None.</p>}
      {entries.slice(0, MOST_SHOWN).map((entry) => (
        <div class="row between" key={JSON.stringify(entry)}>
          <span>
            <code>{'role' in entry ? entry.role : 'id' in entry ? entry.id : entry.permission}</code>
            {limitsText(entry)} {hasExpired(entry) && <span class="badge change">expired</span>}
          </span>
          {mayWrite && (
            <Button kind={isDenying ? '' : 'danger'} onClick={() => onRemove(entry)}>
              {words.remove}
            </Button>
          )}
        </div>
      ))}
      {entries.length > MOST_SHOWN && <p class="muted">and {entries.length - MOST_SHOWN} more</p>}
      {mayWrite && (
        <Form
          class="row add"
          onSubmit={({ name = '', tenant, expires }) =>
            onAdd(name, { tenant, expiresAt: expires && new Date(expires).toISOString() })
          }
        >
          <Field label={words.field} name="name" required />
          <Field
            label="Tenant"
            name="tenant"
            hint="Every tenant"
            value={confinedTo}
            readOnly={confinedTo !== undefined}
          />
          <Field label="Expires" name="expires" type="datetime-local" />
          <button type="submit" class={isDenying ? 'danger' : 'primary'}>
            {words.add}
          </button>
        </Form>
      )}
    </section>
  )
}

function Effective(props: { subject: Ref; first: string | undefined }): JSX.Element {
  const { gate } = useSession()
  const [typed, setTyped, tenant] = useTyped(props.first)
  const grants = usePages((cursor) => gate.admin.subjects.permissions(props.subject, { tenant, cursor }), [tenant])
  const page = useLoad(() => gate.admin.subjects.permissions(props.subject, { tenant, limit: 1 }).firstPage(), [tenant])
  const denies = page.value?.denies.filter(({ kind }) => kind === 'subjectDeny') ?? []
  const exceptionsTo = (pattern: string) => denies.flatMap(({ permission }) => overlapOf(permission, pattern) ?? [])
  return (
    <>
      <div class="row between">
        <h2>Effective permissions</h2>
        <Field label="In the tenant" hint="None" value={typed} onChange={setTyped} />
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
                  <Chips
                    items={[
                      ...(grant.own ? ['own rows'] : []),
                      ...(grant.when ? [grant.when] : []),
                      ...(grant.denied ? [] : exceptionsTo(grant.permission).map((part) => `except ${part}`)),
                    ]}
                  />
                </td>
                <td>
                  {[...(grant.groups ?? []).map((id) => `group ${id}`), ...grant.chain].join(' → ')}
                  <span class="muted">{limitsText(grant.assignment)}</span>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={grants.more} />
      <p class="muted">A global deny may still take away a part of these. The playground shows which.</p>
    </>
  )
}

import type { ComponentChildren, JSX } from 'preact'
import { useState } from 'preact/hooks'
import { isEmpty } from '../../../../engine/json.js'
import { overlapOf } from '../../../../engine/permission.js'
import { EMPTY_SUBJECT, GROUP, type Ref, type SubjectPart } from '../../../../engine/policy/model.js'
import type { Operation } from '../../../../sdk/src/edge.js'
import { nameOfPart, partText } from '../../../phrases/entries.js'
import { limitsText } from '../../../phrases/explanation.js'
import { GROUPS, PATTERNS, TENANTS } from '../catalogue.js'
import { LimitFields, Limits, limitsIn } from '../limits.js'
import { unlessFound, useLoad, usePages } from '../loading.js'
import { Card, Chips, Header, hrefOfSubject, More, Show, Table } from '../parts.js'
import { Picker } from '../picker.js'
import { Action, Proposal } from '../review.js'
import { hrefOf, useParam } from '../route.js'
import { useSession } from '../session.js'

const SHOWN_AT_ONCE = 50

/** `children` stand first among its cards. */
export function SubjectPage({ subject, children }: { subject: Ref; children?: ComponentChildren }): JSX.Element {
  const { gate, may, tenant: confinedTo } = useSession()
  const stored = useLoad(
    async () => (await gate.admin.subjects.get(subject, { tenant: confinedTo }).catch(unlessFound)) ?? EMPTY_SUBJECT,
    [],
  )
  const isGroup = subject.type === GROUP
  const mayWrite = may('admin:write')
  const parts = [...(stored.value?.roles ?? []), ...(stored.value?.groups ?? [])]
  const tenant = confinedTo ?? parts.find((part) => part.tenant)?.tenant
  const kind = isGroup ? 'A group. Its members have all that it has.' : `A subject of the type ${subject.type}.`
  return (
    <>
      <Header title={subject.id} about={stored.value === EMPTY_SUBJECT ? `${kind} Nothing is stored of it yet.` : kind}>
        {subject.type === 'user' && may('check') && (
          <a href={hrefOf(['playground'], { subject: subject.id, tenant })}>Try a check</a>
        )}
        <a href={hrefOf(['audit'], { subject: subject.id })}>History</a>
        {mayWrite && confinedTo === undefined && stored.value && stored.value !== EMPTY_SUBJECT && (
          <Action verb="Delete" operation={{ op: 'deleteSubject', ...subject, force: true }} />
        )}
      </Header>
      <Show of={stored}>
        {({ properties, roles, denies, groups = [] }) => (
          <div class="columns">
            {children}
            <Card title="Roles">
              <Entries
                entries={roles}
                verb={mayWrite && 'Revoke'}
                undo={({ expiresAt: _, ...entry }) => ({ op: 'revoke', subject, ...entry })}
              />
              {mayWrite && (
                <Proposal
                  verb="Assign"
                  toOperation={(values) => ({ op: 'assign', subject, role: values.role ?? '', ...limitsIn(values) })}
                >
                  <LimitFields withRole />
                </Proposal>
              )}
            </Card>
            <Card title={isGroup ? 'Within groups' : 'Groups'}>
              <Entries
                entries={groups}
                verb={mayWrite && 'Leave'}
                undo={({ id, tenant }) => ({ op: 'leave', subject, group: id, tenant })}
              />
              {mayWrite && (
                <Proposal
                  verb="Join"
                  toOperation={(values) => ({ op: 'join', subject, group: values.group ?? '', ...limitsIn(values) })}
                >
                  <Picker label="Group" name="group" source={GROUPS} required />
                  <LimitFields />
                </Proposal>
              )}
            </Card>
            <Card title="Personal denies">
              <Entries
                entries={denies}
                verb={may('denies:write') && 'Lift'}
                undo={({ expiresAt: _, ...entry }) => ({ op: 'restore', subject, ...entry })}
              />
              {may('denies:write') && (
                <Proposal
                  verb="Deny"
                  kind="danger"
                  toOperation={(values) => ({
                    op: 'deny',
                    subject,
                    permission: values.permission ?? '',
                    ...limitsIn(values),
                  })}
                >
                  <Picker label="Permission" name="permission" source={PATTERNS} required />
                  <LimitFields />
                </Proposal>
              )}
            </Card>
            {!isEmpty(properties) && (
              <Card title="Properties">
                <pre>{JSON.stringify(properties, null, 2)}</pre>
              </Card>
            )}
          </div>
        )}
      </Show>
      {stored.value && <Effective subject={subject} first={tenant} />}
    </>
  )
}

interface EntriesProps<Entry> {
  entries: readonly Entry[]
  /** Of the button that removes one, if that may be done. */
  verb: string | false
  undo(entry: Entry): Operation
}

/** A subject's assignments, its personal denies or its memberships. */
function Entries<Entry extends SubjectPart>({ entries, verb, undo }: EntriesProps<Entry>): JSX.Element {
  const [shown, setShown] = useState(SHOWN_AT_ONCE)
  return (
    <>
      {entries.length === 0 && <p class="muted">None.</p>}
      {entries.slice(0, shown).map((entry) => (
        <div class="entry" key={JSON.stringify(entry)}>
          <span>
            {'id' in entry ? (
              <a href={hrefOfSubject({ type: GROUP, id: entry.id })}>{entry.id}</a>
            ) : (
              <code>{nameOfPart(entry)}</code>
            )}
            <Limits of={entry} />
          </span>
          {verb && <Action verb={verb} about={partText(entry)} operation={undo(entry)} />}
        </div>
      ))}
      <More more={entries.length > shown ? () => setShown(shown + SHOWN_AT_ONCE) : undefined} />
    </>
  )
}

function Effective(props: { subject: Ref; first: string | undefined }): JSX.Element {
  const { gate, tenant: confinedTo } = useSession()
  const [first] = useState(props.first)
  const [typed, setTyped, tenant] = useParam('tenant', first)
  const grants = usePages((cursor) => gate.admin.subjects.permissions(props.subject, { tenant, cursor }), [tenant])
  const page = useLoad(() => gate.admin.subjects.permissions(props.subject, { tenant, limit: 1 }).firstPage(), [tenant])
  const denies = page.value?.denies.filter(({ kind }) => kind === 'subjectDeny') ?? []
  const exceptionsTo = (pattern: string) => denies.flatMap(({ permission }) => overlapOf(permission, pattern) ?? [])
  return (
    <>
      <div class="row between">
        <h2>Effective permissions</h2>
        <Picker
          label="In the tenant"
          hint="None"
          source={TENANTS}
          readOnly={confinedTo !== undefined}
          value={typed}
          onChange={setTyped}
        />
      </div>
      <Show of={grants} empty="Nothing is granted here.">
        {(items) => (
          <Table label="Effective permissions" heads={['Permission', 'Limits', 'Through']}>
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

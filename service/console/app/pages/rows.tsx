import type { JSX } from 'preact'
import type { Ref } from '../../../../engine/policy/model.js'
import { rowsOf, TYPES } from '../catalogue.js'
import { Field, faultInObject, objectIn } from '../forms.js'
import { LimitFields, Limits, limitsIn, SubjectFields, subjectIn } from '../limits.js'
import { unlessFound, useLoad, usePages } from '../loading.js'
import { Card, Header, More, RowLink, Show, SubjectLink, Table } from '../parts.js'
import { Picker } from '../picker.js'
import { Action, Proposal } from '../review.js'
import { hrefOf, useParam, useRoute } from '../route.js'
import { useSession } from '../session.js'
import { placed, RowLabel, readTypes, readWayDown, Tree } from './row-tree.js'

export function Rows(): JSX.Element {
  const [, type, id] = useRoute().path
  return type && id ? <RowPage row={{ type, id }} /> : <Search />
}

function Search(): JSX.Element {
  const { tenant } = useSession()
  const [typedType, setType, type] = useParam('type')
  const [typedId, setId, prefix] = useParam('prefix')
  const row = { type: typedType.trim(), id: typedId.trim() }
  return (
    <>
      <Header title="Rows" about="Who has access to a row, and from where. Any row can be opened, stored or not.">
        {row.type && row.id && <a href={hrefOf(['rows', row.type, row.id])}>Open “{row.id}”</a>}
      </Header>
      <div class="row filters">
        <Picker label="Type" source={TYPES} value={typedType} onChange={setType} />
        <Picker label="Id" source={rowsOf(type)} value={typedId} onChange={setId} />
      </div>
      {tenant === undefined ? (
        <Stored type={type} prefix={prefix} />
      ) : (
        <p class="empty">Give a type and an id, and open the row.</p>
      )}
    </>
  )
}

function Stored({ type, prefix }: { type: string | undefined; prefix: string | undefined }): JSX.Element {
  const { admin } = useSession().gate
  const types = useLoad(() => readTypes(admin), [])
  const records = usePages((cursor) => admin.records.list({ type, prefix, limit: 25, cursor }), [type, prefix])
  return (
    <>
      <Show of={records} empty="No stored row matches. Give a type and an id to open any other.">
        {(items) => (
          <Table label="Stored rows" heads={['Stored row', 'Within', 'Tenant']}>
            {items
              .map((record) => placed(types.value ?? new Map(), record))
              .map((row) => (
                <tr key={`${row.type} ${row.id}`}>
                  <td>
                    <RowLabel row={row} />
                  </td>
                  <td>{row.parents[0] && <RowLink row={row.parents[0]} />}</td>
                  <td>{row.tenant !== undefined && <a href={hrefOf(['tenants', row.tenant])}>{row.tenant}</a>}</td>
                </tr>
              ))}
          </Table>
        )}
      </Show>
      <More more={records.more} />
    </>
  )
}

function RowPage({ row }: { row: Ref }): JSX.Element {
  const { gate, tenant: confinedTo } = useSession()
  const [typed, setTyped, given] = useParam('properties')
  const sent = given && !faultInObject(given) ? given : undefined
  const properties = objectIn('Properties', sent)
  const place = useLoad(async () => {
    // A confined token can read no record.
    if (confinedTo !== undefined) return null
    const [types, record] = await Promise.all([
      readTypes(gate.admin),
      gate.admin.records.get(row.type, row.id).catch(unlessFound),
    ])
    const own = placed(types, { ...row, properties: { ...record?.properties, ...properties } })
    return { types, record, way: await readWayDown(gate.admin, types, own) }
  }, [sent])
  const { record, way = [] } = place.value ?? {}
  return (
    <>
      <Header
        title={`${row.type} ${row.id}`}
        about="A role on a row also holds on the rows below it, down to one that is private."
      />
      <div class="columns">
        {confinedTo === undefined && (
          <Card title="Where it is">
            <Show of={place}>{(found) => found && <Tree types={found.types} way={found.way} />}</Show>
          </Card>
        )}
        <Card title="Properties">
          {record && <pre>{JSON.stringify(record.properties, null, 2)}</pre>}
          {(!record || typed) && (
            <Field
              label="If it is not stored, give its parents as JSON to see what it takes from above"
              lines={3}
              hint='{"parentId": "7"}'
              value={typed}
              onChange={setTyped}
              faultIn={faultInObject}
            />
          )}
        </Card>
      </div>
      {place.value !== undefined && (
        <Access row={row} properties={properties} sent={sent} tenant={way.findLast((one) => one.tenant)?.tenant} />
      )}
    </>
  )
}

function Access({
  row,
  properties,
  sent,
  tenant,
}: {
  row: Ref
  properties: object | undefined
  sent: string | undefined
  tenant: string | undefined
}): JSX.Element {
  const { gate, may, tenant: confinedTo } = useSession()
  const shares = usePages(
    (cursor) => gate.admin.shares.list(row, { properties, tenant: confinedTo, limit: 50, cursor }),
    [sent],
  )
  return (
    <Card title="Who has access">
      <Show of={shares} empty="It is shared with nobody.">
        {(items) => (
          <Table label="Shares" kind="stacking" heads={['Who', 'Role', 'From']}>
            {items.map(({ subject, inherited, expiresAt, ...assignment }) => (
              <tr key={JSON.stringify([subject, assignment])}>
                <td>
                  <SubjectLink subject={subject} />
                </td>
                <td>
                  <code>{assignment.role}</code>
                  <Limits of={{ tenant: assignment.tenant, expiresAt }} />
                </td>
                <td>
                  <div class="entry">
                    {inherited ? <RowLink row={assignment.resource} /> : <span>This row</span>}
                    {!inherited && may('admin:write') && (
                      <Action
                        verb="Unshare"
                        kind="link danger"
                        about={`with ${subject.id}`}
                        operation={{ op: 'revoke', subject, ...assignment }}
                      />
                    )}
                  </div>
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={shares.more} />
      <p class="muted">
        Its owners, and roles that are held on every row, may give access too. The{' '}
        <a href={hrefOf(['playground'], { id: row.id, tenant: confinedTo ?? tenant, properties: sent })}>playground</a>{' '}
        lists everyone who may.
      </p>
      {may('admin:write') && (
        <Proposal
          key={tenant}
          verb="Share"
          toOperation={(values) => ({
            op: 'assign',
            subject: subjectIn(values),
            role: values.role ?? '',
            resource: row,
            ...limitsIn(values),
          })}
        >
          <SubjectFields />
          <LimitFields withRole tenant={tenant} />
        </Proposal>
      )}
    </Card>
  )
}

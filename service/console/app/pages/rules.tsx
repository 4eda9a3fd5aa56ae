import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import type { Deny, ResourceType } from '../../../../engine/policy/model.js'
import { Button, Checkbox, Chips, Field, Header, linesOf, More, Show, Table } from '../parts.js'
import { Editor } from '../review.js'
import { usePages, useSession } from '../session.js'

export function Denies(): JSX.Element {
  const { gate, may } = useSession()
  const [deny, setDeny] = useState<Partial<Deny & { id: string }>>()
  const denies = usePages((cursor) => gate.admin.denies.list({ cursor }), [])
  return (
    <>
      <Header title="Denies" about="No grant beats a deny. One whose condition cannot be worked out denies.">
        {may('admin:write') && (
          <Button kind="primary" onClick={() => setDeny({})}>
            New deny
          </Button>
        )}
      </Header>
      <Show of={denies} empty="There are no denies.">
        {(items) => (
          <Table heads={['Deny', 'Permission', 'When', 'Roles', 'Except']}>
            {items.map((item) => (
              <tr key={item.id}>
                <td>
                  <Button kind="link" onClick={() => setDeny(item)}>
                    {item.id}
                  </Button>
                </td>
                <td>
                  <code>{item.permission}</code>
                </td>
                <td>
                  <Chips items={item.when ? [item.when] : []} none="Always" />
                </td>
                <td>
                  <Chips items={item.roles} none="Everyone" />
                </td>
                <td>
                  <Chips items={item.exceptRoles} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={denies.more} />
      {deny && (
        <Editor
          title={deny.id ? `Deny ${deny.id}` : 'New deny'}
          entry={deny.id ? { ...deny, id: undefined } : null}
          onClose={() => setDeny(undefined)}
          removal={deny.id ? { op: 'deleteDeny', id: deny.id } : undefined}
          toOperation={({ id = '', description, permission = '', when, roles, exceptRoles }) => ({
            op: 'putDeny',
            id: deny.id ?? id,
            value: { description, permission, when, roles: linesOf(roles), exceptRoles: linesOf(exceptRoles) },
          })}
        >
          {!deny.id && <Field label="Name" name="id" required />}
          <Field label="Description" name="description" lines={2} value={deny.description} />
          <Field label="Permission" name="permission" hint="post:*" value={deny.permission} required />
          <Field label="When" name="when" lines={2} hint="Always" value={deny.when} />
          <Field
            label="Only these roles, one on each line"
            name="roles"
            lines={2}
            hint="Everyone"
            value={deny.roles?.join('\n')}
          />
          <Field label="Except these roles" name="exceptRoles" lines={2} value={deny.exceptRoles?.join('\n')} />
        </Editor>
      )}
    </>
  )
}

function parentLines({ parents = {} }: ResourceType): string[] {
  return Object.entries(parents).map(([property, type]) => `${property}: ${type}`)
}

function parentsIn(text: string | undefined): ResourceType['parents'] {
  const entries = linesOf(text)?.map((line) => {
    const [, property, type] = /^(.+):\s*([^:\s]+)\s*$/.exec(line) ?? []
    if (!property || !type)
      throw new Error(`Cannot read “${line}”. Write a property, a colon, and the type that it names.`)
    return [property.trim(), type]
  })
  return entries && Object.fromEntries(entries)
}

export function Types(): JSX.Element {
  const { gate, may } = useSession()
  const [entry, setEntry] = useState<ResourceType & { type?: string }>()
  const types = usePages((cursor) => gate.admin.resources.list({ cursor }), [])
  return (
    <>
      <Header
        title="Resource types"
        about="Their actions, and the properties that name a row's owner, tenant and parents."
      >
        {may('admin:write') && (
          <Button kind="primary" onClick={() => setEntry({})}>
            New type
          </Button>
        )}
      </Header>
      <Show
        of={types}
        empty="No types are declared. Declaring one catches misspelt actions, and allows ownership rules."
      >
        {(items) => (
          <Table heads={['Type', 'Actions', 'Owner', 'Tenant', 'Parents']}>
            {items.map((item) => (
              <tr key={item.type}>
                <td>
                  <Button kind="link" onClick={() => setEntry(item)}>
                    {item.type}
                  </Button>
                </td>
                <td>
                  <Chips items={item.actions} none={item.actions ? 'None' : 'Any'} />
                </td>
                <td>
                  <Chips items={item.owner} />
                </td>
                <td>
                  <Chips items={linesOf(item.tenant)} /> {item.isolated && <span class="badge">isolated</span>}
                </td>
                <td>
                  <Chips items={parentLines(item)} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={types.more} />
      {entry && (
        <Editor
          title={entry.type ? `Type ${entry.type}` : 'New type'}
          entry={entry.type ? { ...entry, type: undefined } : null}
          onClose={() => setEntry(undefined)}
          removal={entry.type ? { op: 'deleteResource', type: entry.type } : undefined}
          toOperation={({
            type = '',
            description,
            actions,
            owner,
            ownerIs,
            ownerType,
            tenant,
            isolated,
            parents,
            privacy,
          }) => ({
            op: 'putResource',
            type: entry.type ?? type,
            // A type that allows no action stays so.
            value: {
              description,
              actions: linesOf(actions) ?? (entry.actions?.length === 0 ? [] : undefined),
              owner: linesOf(owner),
              ownerIs,
              ownerType,
              tenant,
              isolated: isolated !== undefined,
              parents: parentsIn(parents),
              private: privacy,
            },
          })}
        >
          {!entry.type && <Field label="Name" name="type" required />}
          <Field label="Description" name="description" lines={2} value={entry.description} />
          <Field
            label="Actions, one on each line"
            name="actions"
            lines={5}
            hint="Any"
            value={entry.actions?.join('\n')}
          />
          <Field label="Owner properties" name="owner" lines={2} value={entry.owner?.join('\n')} />
          <Field label="An owner is the subject's" name="ownerIs" hint="id" value={entry.ownerIs} />
          <Field label="Type of subject that owns" name="ownerType" hint="Any" value={entry.ownerType} />
          <Field label="Tenant property" name="tenant" value={entry.tenant} />
          <Checkbox
            label="Isolated: no role reaches across tenants"
            name="isolated"
            checked={entry.isolated === true}
          />
          <Field
            label="Parents, one on each line"
            name="parents"
            lines={2}
            hint="folderId: folder"
            value={parentLines(entry).join('\n')}
          />
          <Field label="Private property" name="privacy" value={entry.private} />
        </Editor>
      )}
    </>
  )
}

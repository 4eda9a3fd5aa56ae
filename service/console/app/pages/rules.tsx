import type { JSX } from 'preact'
import type { Deny, ResourceType } from '../../../../engine/policy/model.js'
import { PATTERNS, rolesIn } from '../catalogue.js'
import { Checkbox, Field, faultInCondition, linesOf } from '../forms.js'
import { usePages } from '../loading.js'
import { Button, Chips, Header, More, Show, Table } from '../parts.js'
import { namesIn, Picker, PickerList } from '../picker.js'
import { Editor, Opened, openEditor } from '../review.js'
import { useSession } from '../session.js'

export function Denies(): JSX.Element {
  const { gate, may } = useSession()
  const denies = usePages((cursor) => gate.admin.denies.list({ cursor }), [])
  return (
    <>
      <Header title="Denies" about="No grant beats a deny. One whose condition cannot be worked out denies.">
        {may('admin:write') && (
          <Button kind="primary" onClick={() => openEditor()}>
            New deny
          </Button>
        )}
      </Header>
      <Show of={denies} empty="There are no denies.">
        {(items) => (
          <Table label="Denies" heads={['Deny', 'Permission', 'When', 'Roles', 'Except']}>
            {items.map((item) => (
              <tr key={item.id}>
                <td>
                  <Button kind="link" onClick={() => openEditor(item.id)}>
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
      <Opened read={(id) => gate.admin.denies.get(id)}>{(id, deny) => <DenyEditor id={id} deny={deny} />}</Opened>
    </>
  )
}

function DenyEditor({ id: known, deny }: { id: string; deny: Deny | undefined }): JSX.Element {
  return (
    <Editor
      title={deny ? `Deny ${known}` : 'New deny'}
      entry={deny ?? null}
      removal={deny && { op: 'deleteDeny', id: known }}
      toOperation={({ id = known, description, permission = '', when, roles, exceptRoles }) => ({
        op: 'putDeny',
        id,
        value: { description, permission, when, roles: namesIn(roles), exceptRoles: namesIn(exceptRoles) },
      })}
    >
      {!deny && <Field label="Name" name="id" required />}
      <Field label="Description" name="description" lines={2} value={deny?.description} />
      <Picker label="Permission" name="permission" hint="post:*" source={PATTERNS} value={deny?.permission} required />
      <Field label="When" name="when" lines={2} hint="Always" value={deny?.when} faultIn={faultInCondition} />
      <PickerList label="Only these roles" name="roles" hint="Everyone" source={rolesIn()} value={deny?.roles} />
      <PickerList label="Except these roles" name="exceptRoles" source={rolesIn()} value={deny?.exceptRoles} />
    </Editor>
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
  const types = usePages((cursor) => gate.admin.resources.list({ cursor }), [])
  return (
    <>
      <Header
        title="Resource types"
        about="Their actions, and the properties that name a row's owner, tenant and parents."
      >
        {may('admin:write') && (
          <Button kind="primary" onClick={() => openEditor()}>
            New type
          </Button>
        )}
      </Header>
      <Show
        of={types}
        empty="No types are declared. Declaring one catches misspelt actions, and allows ownership rules."
      >
        {(items) => (
          <Table label="Types" heads={['Type', 'Actions', 'Protected fields', 'Owner', 'Tenant', 'Parents']}>
            {items.map((item) => (
              <tr key={item.type}>
                <td>
                  <Button kind="link" onClick={() => openEditor(item.type)}>
                    {item.type}
                  </Button>
                </td>
                <td>
                  <Chips items={item.actions} none={item.actions ? 'None' : 'Any'} />
                </td>
                <td>
                  <Chips items={item.protectedFields} />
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
      <Opened read={(type) => gate.admin.resources.get(type)}>
        {(type, entry) => <TypeEditor type={type} stored={entry} />}
      </Opened>
    </>
  )
}

function TypeEditor({ type: known, stored }: { type: string; stored: ResourceType | undefined }): JSX.Element {
  const entry = stored ?? {}
  return (
    <Editor
      title={stored ? `Type ${known}` : 'New type'}
      entry={stored ?? null}
      removal={stored && { op: 'deleteResource', type: known }}
      toOperation={({ type = known, actions, protectedFields, owner, isolated, parents, privacy, ...rest }) => ({
        op: 'putResource',
        type,
        value: {
          ...rest,
          // A type that allows no action stays so.
          actions: linesOf(actions) ?? (entry.actions?.length === 0 ? [] : undefined),
          protectedFields: linesOf(protectedFields),
          owner: linesOf(owner),
          isolated: isolated !== undefined,
          parents: parentsIn(parents),
          private: privacy,
        },
      })}
    >
      {!stored && <Field label="Name" name="type" required />}
      <Field label="Description" name="description" lines={2} value={entry.description} />
      <Field label="Actions, one on each line" name="actions" lines={5} hint="Any" value={entry.actions?.join('\n')} />
      <Field
        label="Protected fields, one on each line"
        name="protectedFields"
        lines={2}
        value={entry.protectedFields?.join('\n')}
      />
      <Field label="Owner properties" name="owner" lines={2} value={entry.owner?.join('\n')} />
      <Field label="An owner is the subject's" name="ownerIs" hint="id" value={entry.ownerIs} />
      <Field label="Type of subject that owns" name="ownerType" hint="Any" value={entry.ownerType} />
      <Field label="Tenant property" name="tenant" value={entry.tenant} />
      <Checkbox label="Isolated: no role reaches across tenants" name="isolated" checked={entry.isolated === true} />
      <Field
        label="Parents, one on each line"
        name="parents"
        lines={2}
        hint="folderId: folder"
        value={parentLines(entry).join('\n')}
      />
      <Field label="Private property" name="privacy" value={entry.private} />
    </Editor>
  )
}

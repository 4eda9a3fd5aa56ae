import type { JSX } from 'preact'
import { expandGrant, type Grant } from '../../../../engine/policy/model.js'
import type { NamedRole } from '../matrix.js'
import { Field, linesOf } from '../parts.js'
import { Editor } from '../review.js'

function grantText(grant: string | Grant): string {
  const { permission, own, when } = expandGrant(grant)
  // Further lines of a condition are indented.
  return `${permission}${own ? ' own' : ''}${when ? ` when ${when.replaceAll('\n', '\n ')}` : ''}`
}

function grantsIn(text = ''): Grant[] {
  return text
    .split(/\n(?! )/)
    .filter((line) => line.trim())
    .map((line) => {
      const [, permission, own, when] = /^\s*(\S+)( +own)?(?: +when (.+))?\s*$/s.exec(line) ?? []
      if (!permission)
        throw new Error(
          `Cannot read “${line}”. Write a permission, then perhaps “own”, then perhaps “when” and a condition.`,
        )
      return { permission, own: own !== undefined, when: when?.replaceAll('\n ', '\n') }
    })
}

export function RoleEditor({
  role,
  tenant,
  onClose,
}: {
  role: NamedRole | undefined
  tenant: string | undefined
  onClose(): void
}): JSX.Element {
  const home = role ? role.tenant : tenant
  return (
    <Editor
      title={role ? `Role ${role.name}` : `New role${home === undefined ? '' : ` in ${home}`}`}
      entry={role ? { ...role, name: undefined, tenant: undefined } : null}
      onClose={onClose}
      removal={role && { op: 'deleteRole', name: role.name, tenant: home, force: true }}
      toOperation={({ name = '', description, inherits, permissions }) => ({
        op: 'putRole',
        name: role?.name ?? name,
        tenant: home,
        value: { description, inherits: linesOf(inherits), permissions: grantsIn(permissions) },
      })}
    >
      {!role && <Field label="Name" name="name" required />}
      <Field label="Description" name="description" lines={2} value={role?.description} />
      <Field label="Inherits, one role on each line" name="inherits" lines={2} value={role?.inherits?.join('\n')} />
      <Field
        label="Grants, one on each line"
        name="permissions"
        lines={9}
        hint={'post:read\npost:update own when resource.status == "draft"'}
        value={role?.permissions.map(grantText).join('\n')}
      />
    </Editor>
  )
}

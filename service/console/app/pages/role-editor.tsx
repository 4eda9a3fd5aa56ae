import type { JSX } from 'preact'
import { expandGrant, type Grant, isBuiltIn, type Role } from '../../../../engine/policy/model.js'
import type { NamedRole } from '../matrix.js'
import { Checkbox, Field, linesOf, type Values } from '../parts.js'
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

const PLACES = [
  ['global', 'Globally'],
  ['tenant', 'In a tenant'],
  ['resource', 'On a row'],
] as const

/** A role that lists all places differs from one that lists none: it refuses a bare name in a check. Each stays as it is. */
function assignableOf(ticked: Values, role: Role | undefined): Role['assignable'] {
  const places = PLACES.map(([place]) => place).filter((place) => ticked[place])
  return places.length === PLACES.length && !role?.assignable ? undefined : places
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
  const hasPlaces = home === undefined && !(role && isBuiltIn(role))
  return (
    <Editor
      title={role ? `Role ${role.name}` : `New role${home === undefined ? '' : ` in ${home}`}`}
      entry={role ? { ...role, name: undefined, tenant: undefined } : null}
      onClose={onClose}
      removal={role && { op: 'deleteRole', name: role.name, tenant: home, force: true }}
      toOperation={({ name = '', description, inherits, permissions, ...ticked }) => ({
        op: 'putRole',
        name: role?.name ?? name,
        tenant: home,
        // The review lists the assignments that this removes.
        force: true,
        value: {
          description,
          assignable: hasPlaces ? assignableOf(ticked, role) : undefined,
          inherits: linesOf(inherits),
          permissions: grantsIn(permissions),
        },
      })}
    >
      {!role && <Field label="Name" name="name" required />}
      <Field label="Description" name="description" lines={2} value={role?.description} />
      <Field label="Inherits, one role on each line" name="inherits" lines={2} value={role?.inherits?.join('\n')} />
      {hasPlaces && (
        <fieldset class="row">
          <legend>May be assigned</legend>
          {PLACES.map(([place, label]) => (
            <Checkbox key={place} label={label} name={place} checked={role?.assignable?.includes(place) ?? true} />
          ))}
        </fieldset>
      )}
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

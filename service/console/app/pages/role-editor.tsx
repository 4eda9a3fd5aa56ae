import type { JSX } from 'preact'
import { isBuiltIn, type Role } from '../../../../engine/policy/model.js'
import { rolesIn } from '../catalogue.js'
import { Checkbox, Field, type Values } from '../forms.js'
import { namesIn, PickerList } from '../picker.js'
import { Editor, Opened } from '../review.js'
import { useSession } from '../session.js'
import { Grants, grantsIn } from './grants.js'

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

/** The editor of the role that the URL names, if any. */
export function OpenedRole(): JSX.Element {
  const { admin } = useSession().gate
  return (
    <Opened read={(name, tenant) => admin.roles.get(name, { tenant })}>
      {(name, role, home) => <RoleEditor name={name} role={role} home={home} />}
    </Opened>
  )
}

function RoleEditor({
  name: known,
  role,
  home,
}: {
  name: string
  role: Role | undefined
  home: string | undefined
}): JSX.Element {
  const hasPlaces = home === undefined && !isBuiltIn({ name: known })
  return (
    <Editor
      title={`${role ? `Role ${known}` : 'New role'}${home === undefined ? '' : ` in ${home}`}`}
      entry={role ?? null}
      removal={role && { op: 'deleteRole', name: known, tenant: home, force: true }}
      toOperation={({ name = known, description, inherits, permissions, ...ticked }) => ({
        op: 'putRole',
        name,
        tenant: home,
        // The review lists the assignments that this removes.
        force: true,
        value: {
          description,
          assignable: hasPlaces ? assignableOf(ticked, role) : undefined,
          inherits: namesIn(inherits),
          permissions: grantsIn(permissions),
        },
      })}
    >
      {!role && <Field label="Name" name="name" required />}
      <Field label="Description" name="description" lines={2} value={role?.description} />
      <PickerList label="Inherits" name="inherits" hint="Add a role" source={rolesIn(home)} value={role?.inherits} />
      {hasPlaces && (
        <fieldset class="row">
          <legend>May be assigned</legend>
          {PLACES.map(([place, label]) => (
            <Checkbox key={place} label={label} name={place} checked={role?.assignable?.includes(place) ?? true} />
          ))}
        </fieldset>
      )}
      <Grants name="permissions" value={role?.permissions ?? []} />
    </Editor>
  )
}

import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { GROUP, type Ref, type SubjectPart } from '../../../engine/policy/model.js'
import { expiryOf } from '../../../engine/time.js'
import { rolesIn, subjectsOf, TENANTS } from './catalogue.js'
import { Field, type Values } from './forms.js'
import { RowLink } from './parts.js'
import { Picker } from './picker.js'
import { hrefOf } from './route.js'
import { useSession } from './session.js'

// To whom, where and until when something is given: as fields, and as it is shown.

export function limitsIn({ tenant, expires }: Values): { tenant: string | undefined; expiresAt: string | undefined } {
  return { tenant, expiresAt: expires && new Date(expires).toISOString() }
}

/** With `withRole`, also a role, of those that the tenant has. A `fixed` tenant cannot be changed, nor can a confined token's. */
export function LimitFields(props: { withRole?: boolean; tenant?: string | undefined; fixed?: boolean }): JSX.Element {
  const confinedTo = useSession().tenant
  const [tenant, setTenant] = useState(confinedTo ?? props.tenant ?? '')
  return (
    <>
      {props.withRole && <Picker label="Role" name="role" source={rolesIn(tenant.trim() || undefined)} required />}
      {props.fixed || confinedTo !== undefined ? (
        <input type="hidden" name="tenant" value={tenant} />
      ) : (
        <Picker label="Tenant" name="tenant" hint="Every tenant" source={TENANTS} value={tenant} onChange={setTenant} />
      )}
      <Field label="Expires" name="expires" type="datetime-local" />
    </>
  )
}

export function subjectIn({ kind = 'user', subject = '' }: Values): Ref {
  return { type: kind, id: subject }
}

export function SubjectFields(): JSX.Element {
  const [type, setType] = useState('user')
  return (
    <>
      <label class="field">
        Kind
        <select name="kind" value={type} onChange={(event) => setType(event.currentTarget.value)}>
          <option value="user">User</option>
          <option value={GROUP}>Group</option>
        </select>
      </label>
      <Picker label="Who" name="subject" source={subjectsOf(type)} required />
    </>
  )
}

export function Limits({ of: entry }: { of: Partial<SubjectPart> }): JSX.Element {
  const { tenant, expiresAt } = entry
  return (
    <span class="muted">
      {tenant !== undefined && (
        <>
          {' in '}
          <a href={hrefOf(['tenants', tenant])}>{tenant}</a>
        </>
      )}
      {'resource' in entry && entry.resource && (
        <>
          {' on '}
          <RowLink row={entry.resource} />
        </>
      )}
      {expiresAt && ` until ${new Date(expiresAt).toLocaleString()} `}
      {expiryOf(entry) <= Date.now() && <span class="badge change">expired</span>}
    </span>
  )
}

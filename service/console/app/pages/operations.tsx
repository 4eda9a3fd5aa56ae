import type { JSX } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { subjectText } from '../../../phrases/changes.js'
import { TENANTS, USERS } from '../catalogue.js'
import { Field } from '../forms.js'
import { ChangeView } from '../impact.js'
import { useLoad, usePages } from '../loading.js'
import { Header, More, Show, Table } from '../parts.js'
import { Picker } from '../picker.js'
import { useParam } from '../route.js'
import { useSession } from '../session.js'

export function Audit(): JSX.Element {
  const { gate, tenant: confinedTo } = useSession()
  const [typedTenant, setTenant, tenant] = useParam('tenant', confinedTo)
  const [actor, setActor, askedActor] = useParam('actor')
  const [subject, setSubject, askedSubject] = useParam('subject')
  const filter = { actor: askedActor, subject: askedSubject, tenant, limit: 25 }
  const entries = usePages((cursor) => gate.admin.audit.list({ ...filter, cursor }), [askedActor, askedSubject, tenant])
  return (
    <>
      <Header
        title="Audit trail"
        about="Who changed what and when, newest first. A minus marks what was there before, and a plus what came after."
      />
      <div class="row filters">
        <Field label="Changed by" type="search" value={actor} onChange={setActor} />
        <Picker label="About the subject" source={USERS} value={subject} onChange={setSubject} />
        <Picker
          label="In the tenant"
          source={TENANTS}
          value={typedTenant}
          onChange={setTenant}
          readOnly={confinedTo !== undefined}
        />
      </div>
      <Show of={entries} empty="No change matches.">
        {(items) => (
          <Table label="Changes" kind="stacking" heads={['Revision', 'When', 'Who', 'Change']}>
            {items.map((entry) => (
              <tr key={`${entry.revision} ${entry.position}`}>
                <td>{entry.revision}</td>
                <td class="muted unbroken">{new Date(entry.at).toLocaleString()}</td>
                <td>
                  {entry.actor}
                  {entry.as && <div class="muted">for {subjectText(entry.as)}</div>}
                </td>
                <td>
                  <ChangeView change={entry} />
                </td>
              </tr>
            ))}
          </Table>
        )}
      </Show>
      <More more={entries.more} />
    </>
  )
}

const REFRESH_MS = 2000

export function Instances(): JSX.Element {
  const { gate } = useSession()
  const [tick, setTick] = useState(0)
  useEffect(() => {
    const timer = setInterval(() => setTick(Date.now()), REFRESH_MS)
    return () => clearInterval(timer)
  }, [])
  const instances = useLoad(() => gate.admin.instances.list().toArray(), [tick])
  return (
    <>
      <Header
        title="Instances"
        about="Each answers from its own copy of the policy, and refuses once it has been silent for its bound."
      />
      <Show of={instances}>
        {(items) => (
          <Table label="Instances" heads={['Instance', 'State', 'Revision', 'Lag', 'Last heard', 'Started']}>
            {items.map(({ id, name, self, revision, lag, silentMs, startedAt }) => {
              const [state, kind] =
                silentMs > 5000 ? ['Silent', 'lose'] : lag > 0 ? ['Behind', 'change'] : ['Current', 'gain']
              return (
                <tr key={id}>
                  <td>
                    {name} {self && <span class="muted">(this one)</span>}
                  </td>
                  <td>
                    <span class={`badge ${kind}`}>{state}</span>
                  </td>
                  <td>{revision}</td>
                  <td>{lag}</td>
                  <td>{(silentMs / 1000).toFixed(1)} s ago</td>
                  <td class="muted">{new Date(startedAt).toLocaleString()}</td>
                </tr>
              )
            })}
          </Table>
        )}
      </Show>
    </>
  )
}

import type { JSX } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { conditionText } from '../../../../engine/conditions/text.js'
import type { Filter } from '../../../../sdk/src/edge.js'
import { explanationOf } from '../../../phrases/explanation.js'
import { WHO_MAY_PATH, type WhoMayAnswer, whoMayRequest } from '../../../who-may.js'
import { PERMISSIONS, rowsOf, TENANTS, USERS } from '../catalogue.js'
import { Field, Form, faultInObject, objectIn, type Values } from '../forms.js'
import { useLoad } from '../loading.js'
import { Card, Header, hrefOfSubject, Show } from '../parts.js'
import { Picker } from '../picker.js'
import { type Params, setParams, useRoute } from '../route.js'
import { request, useSession } from '../session.js'

const MOST_SUBJECTS = 50

function questionIn({ subject, tenant, permission = '', id, properties, context }: Params) {
  return {
    subject,
    tenant,
    permission,
    id,
    properties: objectIn('Row properties', properties),
    context: objectIn('Context', context),
  }
}

export function Playground(): JSX.Element {
  const { may, tenant } = useSession()
  const { params } = useRoute()
  const asked = JSON.stringify(params)
  const [typed, setTyped] = useState<Params>({ tenant, ...params })
  const [times, setTimes] = useState(0)
  useEffect(() => setTyped({ tenant, ...params }), [asked])
  const bound = (name: string) => ({
    name,
    value: typed[name],
    onChange: (text: string) => setTyped((old) => ({ ...old, [name]: text })),
  })
  function ask(values: Values): void {
    questionIn(values)
    setParams(values, 'step')
    setTimes(times + 1)
  }
  return (
    <>
      <Header title="Playground" about="Try a check and read why, or why not. Nothing is changed." />
      {may('check') ? (
        <div class="columns narrow">
          <Form class="card stack padded" onSubmit={ask}>
            <Picker label="Subject" hint="Anonymous" source={USERS} {...bound('subject')} />
            <Picker label="Tenant" hint="None" source={TENANTS} readOnly={tenant !== undefined} {...bound('tenant')} />
            <Picker label="Permission" hint="post:update" source={PERMISSIONS} required {...bound('permission')} />
            <Picker label="Row id" hint="No row" source={rowsOf(typed.permission?.split(':')[0])} {...bound('id')} />
            <Field
              label="Row properties"
              lines={3}
              hint='{"status": "draft"}'
              faultIn={faultInObject}
              {...bound('properties')}
            />
            <Field label="Context" lines={2} hint='{"mfa": true}' faultIn={faultInObject} {...bound('context')} />
            <button type="submit" class="primary">
              Check
            </button>
          </Form>
          {params.permission ? (
            <Answers key={`${asked} ${times}`} params={params} />
          ) : (
            <p class="empty">Ask a question to see its answer, the list filter, and who else may do it.</p>
          )}
        </div>
      ) : (
        <p class="empty">The playground needs a token with the check scope.</p>
      )}
    </>
  )
}

function Answers({ params }: { params: Params }): JSX.Element {
  const { gate, token } = useSession()
  const decision = useLoad(async () => {
    const { id, properties, ...question } = questionIn(params)
    return gate.check({ ...question, resource: id === undefined ? properties : { ...properties, id }, explain: true })
  }, [])
  const filter = useLoad(async () => {
    const { subject, tenant, context, permission } = questionIn(params)
    return request<Filter>(token, 'v1/filter', { subject: subject && { id: subject }, tenant, context, permission })
  }, [])
  const who = useLoad(
    async () =>
      request<WhoMayAnswer>(token, WHO_MAY_PATH, await whoMayRequest(gate.admin, questionIn(params), MOST_SUBJECTS)),
    [],
  )
  return (
    <div class="stack">
      <section class="card stack padded" aria-label="Decision" aria-live="polite">
        <Show of={decision}>
          {(result) => (
            <>
              <h2 class={result.allowed ? 'allowed' : 'refused'}>
                {result.allowed ? 'Allowed' : 'Refused'} <code>{result.reason}</code>
              </h2>
              <ol class="chain">
                {explanationOf(result).map((line) => (
                  <li key={line}>{line}</li>
                ))}
              </ol>
            </>
          )}
        </Show>
      </section>
      <Card title="Which rows?">
        <Show of={filter}>
          {({ kind, condition }) =>
            condition ? <pre>{conditionText(condition)}</pre> : <p>{kind === 'all' ? 'Every row.' : 'No rows.'}</p>
          }
        </Show>
      </Card>
      <Card title="Who may do this?">
        <Show of={who}>
          {({ results, page }) => (
            <p class="row">
              {results.map((found) => (
                <a key={found.id} href={hrefOfSubject(found)}>
                  {found.id}
                </a>
              ))}
              <span class="muted">{results.length === 0 ? 'No stored user.' : page.next_token && 'and more'}</span>
            </p>
          )}
        </Show>
      </Card>
    </div>
  )
}

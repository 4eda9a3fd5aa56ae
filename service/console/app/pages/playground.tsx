import type { JSX } from 'preact'
import { useState } from 'preact/hooks'
import { isObject } from '../../../../engine/json.js'
import type { Filter } from '../../../../sdk/src/edge.js'
import { explanationOf } from '../../../phrases/explanation.js'
import { conditionText } from '../condition-text.js'
import { Field, Form, Header, Show, type Values } from '../parts.js'
import { post, type Session, useLoad, useSession } from '../session.js'

interface Question {
  subject?: string
  tenant?: string
  permission: string
  id?: string
  properties?: object
  context?: object
}

function objectIn(label: string, text: string | undefined): object | undefined {
  try {
    const value = text?.trim() ? JSON.parse(text) : undefined
    if (value === undefined || isObject(value)) return value
  } catch {
    // Reported below.
  }
  throw new Error(`${label} must be a JSON object, such as {"status": "draft"}.`)
}

export function Playground(): JSX.Element {
  const { may, tenant } = useSession()
  const [question, setQuestion] = useState<Question>()
  const ask = ({ permission = '', properties, context, ...names }: Values) =>
    setQuestion({
      ...names,
      permission,
      properties: objectIn('Row properties', properties),
      context: objectIn('Context', context),
    })
  return (
    <>
      <Header title="Playground" about="Try a check and read why. Nothing is changed." />
      {may('check') ? (
        <div class="columns narrow">
          <Form class="card stack padded" onSubmit={ask}>
            <Field label="Subject" name="subject" hint="Anonymous" />
            <Field label="Tenant" name="tenant" hint="None" value={tenant} />
            <Field label="Permission" name="permission" hint="post:update" required />
            <Field label="Row id" name="id" hint="No row" />
            <Field label="Row properties" name="properties" lines={3} hint='{"status": "draft"}' />
            <Field label="Context" name="context" lines={2} hint='{"mfa": true}' />
            <button type="submit" class="primary">
              Check
            </button>
          </Form>
          {question ? (
            <Answers question={question} />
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

async function whoMay(session: Session, { tenant, permission, id, properties, context }: Question) {
  const [type = '', ...action] = permission.split(':')
  const hasRow = id !== undefined || properties !== undefined
  // A search needs a row. With none given, it is one in the tenant that no record or share names.
  const row = hasRow || tenant === undefined ? properties : await rowIn(session, type, tenant)
  return post<{ results: { id: string }[]; page: { next_token: string } }>(session, 'access/v1/search/subject', {
    subject: { type: 'user' },
    action: { name: action.join(':') },
    resource: { type, id: id ?? ' ', properties: row },
    context: { ...context, tenant },
    page: { limit: 50 },
  })
}

/** The properties that put a row of this type in the tenant. */
async function rowIn({ gate, tenant: confinedTo }: Session, type: string, tenant: string): Promise<unknown> {
  if (confinedTo !== undefined) throw new Error('Give a row to see who may.')
  const declared = await gate.admin.resources
    .get(type)
    .catch((error) => (error.code === 'not_found' ? undefined : Promise.reject(error)))
  return declared?.tenant?.split('.').reduceRight<unknown>((inner, key) => ({ [key]: inner }), tenant)
}

function Answers({ question }: { question: Question }): JSX.Element {
  const session = useSession()
  const { subject, tenant, permission, id, properties, context } = question
  const asked = [question]
  const resource = id === undefined ? properties : { ...properties, id }
  const decision = useLoad(
    () => session.gate.check({ subject, tenant, context, permission, resource, explain: true }),
    asked,
  )
  const filter = useLoad(
    () => post<Filter>(session, 'v1/filter', { subject: subject && { id: subject }, tenant, context, permission }),
    asked,
  )
  const who = useLoad(() => whoMay(session, question), asked)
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
      <section class="card stack padded" aria-label="List filter">
        <h2>Which rows?</h2>
        <Show of={filter}>
          {({ kind, condition }) =>
            condition ? <pre>{conditionText(condition)}</pre> : <p>{kind === 'all' ? 'Every row.' : 'No rows.'}</p>
          }
        </Show>
      </section>
      <section class="card stack padded" aria-label="Who may">
        <h2>Who may do this?</h2>
        <Show of={who}>
          {({ results, page }) => (
            <p class="chips">
              {results.map((found) => (
                <code key={found.id}>{found.id}</code>
              ))}
              <span class="muted">{results.length === 0 ? 'No stored user.' : page.next_token && 'and more'}</span>
            </p>
          )}
        </Show>
      </section>
    </div>
  )
}

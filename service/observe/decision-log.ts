import type { SentSubject } from '../../engine/decisions/actor.js'
import type { Batch, DecisionListener } from '../../engine/decisions/batch.js'
import type { DecidingRule } from '../../engine/decisions/decide.js'
import { DEFAULT_SUBJECT_TYPE, expandGrant } from '../../engine/policy/model.js'
import type { LineSink } from './line-sink.js'

export interface DecisionOrigin {
  readonly caller: string
  readonly requestId: string
  readonly revision: number
  readonly now: number
}

const text = JSON.stringify

/** One JSON line for each decision. It names subjects, rows and rules, and never holds a property's value. */
export class DecisionLog {
  dropped = 0
  readonly #sink: LineSink
  readonly #mode: 'off' | 'denied' | 'all'

  constructor(sink: LineSink, mode: 'off' | 'denied' | 'all') {
    this.#sink = sink
    this.#mode = mode
  }

  get isOn(): boolean {
    return this.#mode !== 'off'
  }

  listenerFor(batch: Batch, { caller, requestId, revision, now }: DecisionOrigin): DecisionListener {
    const opening = `{"type":"decision","time":${now},"caller":${text(caller)},"requestId":${text(requestId)},"revision":${revision}`
    const usual = whoAndWhere(batch.subject, batch.tenant)
    return (check, { allowed, reason }, rule) => {
      if (allowed && this.#mode === 'denied') return
      if (this.#sink.isFull) {
        this.dropped++
        return
      }
      let line = opening
      if ('error' in check) line += usual
      else {
        const { subject, tenant, permission, role, resource } = check
        line += subject || tenant ? whoAndWhere(subject ?? batch.subject, tenant ?? batch.tenant) : usual
        line += permission === undefined ? `,"role":${text(role)}` : `,"permission":${text(permission)}`
        if (resource?.id !== undefined) line += `,"resourceId":${text(resource.id)}`
      }
      this.#sink.write(`${line},"allowed":${allowed},"reason":"${reason}","rule":${rule ? ruleText(rule) : null}}\n`)
    }
  }
}

function whoAndWhere(subject: SentSubject | undefined, tenant: string | undefined): string {
  const who = subject ? `{"type":${text(subject.type ?? DEFAULT_SUBJECT_TYPE)},"id":${text(subject.id)}}` : null
  return tenant === undefined ? `,"subject":${who}` : `,"subject":${who},"tenant":${text(tenant)}`
}

/** Without the rule's condition, whose literals are the values that properties are compared with. */
function ruleText(rule: DecidingRule): string {
  switch (rule.kind) {
    case 'grant':
      return `{"kind":"grant","role":${text(rule.grant.role.name)},"permission":${text(expandGrant(rule.grant.definition).permission)}}`
    case 'role':
      return `{"kind":"role","role":${text(rule.name)}}`
    case 'deny':
      return `{"kind":"deny","id":${text(rule.deny.id)}}`
    case 'subjectDeny':
      return `{"kind":"subjectDeny","permission":${text(rule.deny.permission)}}`
  }
}

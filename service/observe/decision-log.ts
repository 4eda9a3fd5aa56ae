import type { Batch, DecisionListener } from '../../engine/decisions/batch.js'
import type { DecidingRule } from '../../engine/decisions/decide.js'
import { nameRule } from '../../engine/decisions/explain.js'
import type { SentSubject } from '../../engine/decisions/sent-subject.js'
import { DEFAULT_SUBJECT_TYPE } from '../../engine/policy/model.js'
import type { DecisionLogMode, LocalDecision } from '../../engine/views/local-decision.js'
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
  readonly mode: DecisionLogMode

  constructor(sink: LineSink, mode: DecisionLogMode) {
    this.#sink = sink
    this.mode = mode
  }

  get isOn(): boolean {
    return this.mode !== 'off'
  }

  /** Logs what a view decided. The service did not see it happen, so the line says that it is a caller's report. */
  report(decision: LocalDecision, caller: string, requestId: string): void {
    if (!this.isOn || (decision.allowed && this.mode === 'denied')) return
    if (this.#sink.isFull) this.dropped++
    else this.#sink.write(`${text({ type: 'decision', ...decision, caller, requestId, source: 'view' })}\n`)
  }

  listenerFor(batch: Batch, { caller, requestId, revision, now }: DecisionOrigin): DecisionListener {
    const opening = `{"type":"decision","time":${now},"caller":${text(caller)},"requestId":${text(requestId)},"revision":${revision}`
    const usual = whoAndWhere(batch.subject, batch.tenant)
    return (check, { allowed, reason }, rule) => {
      if (allowed && this.mode === 'denied') return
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

const ruleTexts = new WeakMap<object, string>()

function ruleText(rule: DecidingRule): string {
  if (rule.kind === 'role' || rule.kind === 'wall') return text(nameRule(rule))
  const source = rule.kind === 'grant' ? rule.grant : rule.deny
  if (!ruleTexts.has(source)) ruleTexts.set(source, text(nameRule(rule)))
  return ruleTexts.get(source) as string
}

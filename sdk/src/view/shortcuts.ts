import { compile } from '../../../engine/conditions/compile.js'
import type { Facts } from '../../../engine/conditions/facts.js'
import { type Condition, isId, type Truth, variablesOf } from '../../../engine/conditions/tree.js'
import { factsOf } from '../../../engine/decisions/actor.js'
import { decide } from '../../../engine/decisions/decide.js'
import { residualOf } from '../../../engine/filters/filter.js'
import { type Properties, sameJson } from '../../../engine/json.js'
import type { CompiledView } from './rules.js'

/** All that is left to do for one permission, once the subject, the tenant and the context are filled in. */
export interface Shortcut {
  readonly withoutRow: boolean
  readonly readsId: boolean
  readonly withRow: boolean | ((facts: Facts) => Truth)
}

/** Most are one of these, which stay in the processor's cache however many views there are. */
const ALWAYS: Shortcut = { withoutRow: true, readsId: false, withRow: true }
const NEVER: Shortcut = { withoutRow: false, readsId: false, withRow: false }

const MOST_SHORTCUTS = 2000
/** Making a shortcut costs as much as many checks, so a view that is asked only a few times makes none. */
const CHECKS_BEFORE_SHORTCUTS = 16

/** One view's shortcuts, by permission. It is the map itself, which saves `can` a read from memory. */
export class Shortcuts extends Map<string, Shortcut> {
  /** The next expiry, after which they are wrong. */
  end: number = Number.POSITIVE_INFINITY
  /** The permissions of a row's fields are asked in turn, and often come to the same test. */
  #last: { readonly rest: Condition; readonly shortcut: Shortcut } | undefined
  #checks = 0

  /** Counts a check that had none. */
  isWorthwhile(): boolean {
    return ++this.#checks > CHECKS_BEFORE_SHORTCUTS
  }

  /** A shortcut has the time filled in, so rules that read the clock get none. */
  learn(permission: string, view: CompiledView, context: Properties | undefined): Shortcut | undefined {
    const { actor, expiries, readsClock } = view
    if (readsClock) return undefined
    if (this.size >= MOST_SHORTCUTS) this.drop()
    const rules = actor.index.rules.forPermission(permission)
    // It would list all the rows below, where a check looks only at the few above.
    if (rules.typesAbove.length > 0 && view.data.rules.below) return undefined
    const facts = factsOf(actor, context, view.now())
    const rest = residualOf(actor, rules, facts)
    const withoutRow = decide(actor, rules, facts) === 'granted'
    let shortcut = withoutRow ? ALWAYS : NEVER
    if (typeof rest !== 'boolean') shortcut = this.#shortcutFor(rest, withoutRow)
    else if (rest !== withoutRow) shortcut = { withoutRow, readsId: false, withRow: rest }
    this.set(permission, shortcut)
    this.end = Math.min(this.end, expiries.find((expiry) => expiry > facts.now) ?? Number.POSITIVE_INFINITY)
    return shortcut
  }

  drop(): void {
    this.clear()
    this.end = Number.POSITIVE_INFINITY
  }

  #shortcutFor(rest: Condition, withoutRow: boolean): Shortcut {
    const last = this.#last
    if (last?.shortcut.withoutRow === withoutRow && sameJson(last.rest, rest)) return last.shortcut
    const shortcut = { withoutRow, readsId: variablesOf(rest).some(isId), withRow: compile(rest).test }
    this.#last = { rest, shortcut }
    return shortcut
  }
}

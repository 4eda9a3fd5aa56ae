import { LRUCache } from 'lru-cache'
import type { Root } from '../../../engine/conditions/tree.js'
import { sentSubjectOf } from '../circumstances.js'
import type { Decision } from '../types.js'
import { Malformed } from '../values.js'
import { invalid } from '../view/local-view.js'
import { Batcher } from './batcher.js'
import type { Connection } from './connection.js'
import { isUnknownField, plainExcerptsOf, plainSubjectOf, withoutUnreadGroups } from './older-instances.js'
import { excerptsOf, type ReadCheck } from './read-check.js'
import type { Credential, Tokens } from './tokens.js'
import type { ViewSource } from './views.js'

const MOST_PERMISSIONS = 1000
const MOST_PATHS = 100

/**
 * Asks checks. What is withheld of a row can only count against it, so an allow is final. A refusal names the paths
 * that the rules missed, and is asked again with just those added.
 */
export class CheckSource {
  readonly #batcher: Batcher
  readonly #tokens: Tokens
  readonly #views: ViewSource
  /** The withheld paths that each permission has needed. They are sent at once from then on. */
  readonly #needed = new LRUCache<string, Set<string>>({ max: MOST_PERMISSIONS })
  readonly #underWay = new Set<Promise<Decision>>()

  constructor(connection: Connection, views: ViewSource) {
    this.#batcher = new Batcher(connection)
    this.#tokens = connection.tokens
    this.#views = views
  }

  ask(check: ReadCheck): Promise<Decision> {
    const mayTakeRounds =
      check.subject?.unreadGroups || Object.values(excerptsOf(check)).some((excerpt) => excerpt?.isPartial)
    if (!mayTakeRounds) return this.#send(check, textOf(check))
    const decision = this.#askInRounds(check)
    const forget = () => this.#underWay.delete(decision)
    this.#underWay.add(decision)
    decision.then(forget, forget)
    return decision
  }

  /** Sends what is waiting, and lets the checks that take more than one request finish. */
  async close(): Promise<void> {
    await this.#batcher.close()
    if (this.#underWay.size > 0) await Promise.allSettled(this.#underWay)
  }

  async #askInRounds(check: ReadCheck, given?: Credential): Promise<Decision> {
    const topic = check.permission ?? '*'
    const excerpts = excerptsOf(check)
    function unfold(name: string): boolean {
      const [root, ...path] = name.split('.')
      return Object.hasOwn(excerpts, root as Root) && excerpts[root as Root]?.unfold(path) === true
    }
    for (const name of this.#needed.get(topic) ?? []) unfold(name)
    // The app's token may depend on who is calling, so the later requests use this one.
    const credential = given ?? (await this.#tokens.current())
    for (;;) {
      const decision = await this.#send(check, textOf(check), credential)
      const groupless = withoutUnreadGroups(check, decision.error)
      if (groupless) return this.#askInRounds(groupless, credential)
      if (isUnknownField(decision.error)) return this.#askOlderInstance(check, credential)
      const added = decision.allowed ? [] : (decision.missing ?? []).filter(unfold)
      if (added.length === 0) return decision
      this.#needed.set(topic, new Set([...added, ...(this.#needed.get(topic) ?? [])].slice(0, MOST_PATHS)))
    }
  }

  /** An instance that takes nothing withheld gets, as plain JSON, the paths that a view shows its rules to read. */
  async #askOlderInstance(check: ReadCheck, credential: Credential): Promise<Decision> {
    try {
      const asker = { subject: plainSubjectOf(check.subject), tenant: check.tenant }
      let last: { text: string; decision: Decision } | undefined
      for (;;) {
        const view = await this.#views.get(asker, { atLeast: last?.decision.revision ?? check.atLeast }, credential)
        const text = textOf({ ...check, ...asker, ...plainExcerptsOf(check, view.toJSON().rules) })
        if (text === last?.text) return last.decision
        last = { text, decision: await this.#send(check, text, credential) }
        // Rules that came after the view may read more.
        if (last.decision.revision === view.revision) return last.decision
      }
    } catch (error) {
      if (error instanceof Malformed) return invalid(error.message)
      throw error
    }
  }

  #send({ tenant, explain, atLeast }: ReadCheck, text: string, credential?: Credential): Promise<Decision> {
    return this.#batcher.ask({ text, tenant, explain, atLeast }, credential)
  }
}

function textOf({ subject, tenant, context, permission, role, resource, resourceId, action }: ReadCheck): string {
  return JSON.stringify({
    subject: sentSubjectOf(subject),
    tenant,
    context: context?.properties,
    withheldContext: context?.withheld,
    permission,
    role,
    resource: resource && { properties: resource.properties, withheld: resource.withheld, id: resourceId },
    action: action && { properties: action.properties, withheld: action.withheld },
  })
}

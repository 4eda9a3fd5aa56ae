import { expect } from 'vitest'
import { NOTHING } from '../../../service/test/support/service.js'
import { viewFromJSON } from '../../src/view.js'

/**
 * What each condition on `x` comes to, with `value` given as the resource, the context, the action or the subject's
 * properties: true if it grants, false if a deny on it is lifted, and otherwise undefined. Every way of asking must agree.
 */
export async function truthsOf(api, gate, root, value, conditions, { only = undefined } = {}) {
  const whens = conditions.map((condition) => condition.replace(/\bx\./g, `${root}.`))
  await api.put('/v1/policy?prune=true', {
    ...NOTHING,
    roles: { everyone: { permissions: ['deny:*', ...whens.map((when, n) => ({ permission: `grant:${n}`, when }))] } },
    denies: Object.fromEntries(whens.map((when, n) => [n, { permission: `deny:${n}`, when }])),
  })
  const given = root === 'subject' ? { subject: { id: 'ann', properties: value } } : { [root]: value }
  const view = root === 'action' || only === 'check' ? undefined : await gate.view(given)
  async function isAllowed(permission) {
    const decision = await gate.check({ ...given, permission })
    for (const local of view ? [view, viewFromJSON(JSON.stringify(view))] : []) {
      expect(local.check(permission, given.resource)).toEqual(decision)
      // Often enough that the view takes its shortcut.
      for (let n = 0; n < 20; n++) expect(local.can(permission, given.resource)).toBe(decision.allowed)
    }
    return decision.allowed
  }
  const truths = conditions.map(async (condition, n) => {
    const [isTrue, isFalse] = await Promise.all([isAllowed(`grant:${n}`), isAllowed(`deny:${n}`)])
    expect(isTrue && isFalse).toBe(false)
    return [condition, isTrue || (isFalse ? false : undefined)]
  })
  return Object.fromEntries(await Promise.all(truths))
}

/** For `spiedClient`: the service answers as one that knows nothing of what is withheld. */
export async function asOlderInstance({ path, body }, send) {
  const withholds = (question) => JSON.stringify(question).includes('"withheld')
  const error = 'unknown key "withheld"'
  if (path === '/v1/view' && withholds(body))
    return Response.json({ code: 'invalid_request', detail: `subject: ${error}` }, { status: 400 })
  if (path !== '/v1/check') return send()
  const { revision, results } = await (await send()).json()
  const refused = { allowed: false, reason: 'invalid', error }
  return Response.json({ revision, results: results.map((one, n) => (withholds(body.checks[n]) ? refused : one)) })
}

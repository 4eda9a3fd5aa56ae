// Times decisions made in this process, by the built SDK and by each library. It prints nanoseconds a check, as JSON.
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { createMongoAbility, subject as tagged } from '@casl/ability'
import { RBAC } from '@fire-shield/core'
import { newEnforcer, newModelFromString } from 'casbin'
import { createTestClient } from '../../sdk/dist/esm/sdk/src/testing.js'

const { policy, roleSpecs, subjects, types, lockedAction, rounds } = JSON.parse(readFileSync(0, 'utf8'))
const gate = createTestClient(policy)

// One string for each permission, as a literal in an app's code is, and as the types and actions are that CASL gets.
const literals = new Map()
function permissionOf({ type, action }) {
  const text = `${type}:${action}`
  if (!literals.has(text)) literals.set(text, Object.keys({ [text]: true })[0])
  return literals.get(text)
}

// Each product gets, for each question, a function with all that can be prepared already done.
async function gatepost({ subject }) {
  const view = await gate.view({ subject })
  return (question) => [view, permissionOf(question), question.row]
}

function casl({ subject, rules }) {
  const grants = rules.map(({ type, action, own, status }) => ({
    subject: type === '*' ? 'all' : type,
    action: action === '*' ? 'manage' : action,
    conditions: own ? { ownerId: subject } : status && { status },
  }))
  const denies = types.map((type) => ({
    subject: type,
    action: lockedAction,
    inverted: true,
    conditions: { locked: true },
  }))
  const ability = createMongoAbility([...grants, ...denies])
  return ({ type, action, row }) => [ability, action, tagged(type, { ...row })]
}

const enforcer = await newEnforcer(
  newModelFromString(`
[request_definition]
r = sub, type, act, row
[policy_definition]
p = sub, type, act, rule, eft
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow)) && !some(where (p.eft == deny))
[matchers]
m = (r.type == p.type || p.type == "*") && (r.act == p.act || p.act == "*") && (p.sub == "*" || g(r.sub, p.sub)) && (p.rule == "always" || p.rule == r.row.status || (p.rule == "own" && r.row.ownerId == r.sub) || (p.rule == "locked" && r.row.locked))`),
)
const shield = new RBAC({ useBitSystem: false, enableWildcards: true })
for (const { name, parent, rules, allRules } of roleSpecs) {
  if (parent) await enforcer.addGroupingPolicy(name, parent)
  for (const { type, action, own, status } of rules)
    await enforcer.addPolicy(name, type, action, own ? 'own' : (status ?? 'always'), 'allow')
  shield.createRole(
    name,
    allRules.filter(({ own, status }) => !own && !status).map(({ type, action }) => `${type}:${action}`),
  )
}
for (const type of types) await enforcer.addPolicy('*', type, lockedAction, 'locked', 'deny')

async function casbin({ subject, roles }) {
  for (const role of roles) await enforcer.addGroupingPolicy(subject, role)
  return (question) => [subject, question]
}

function fireShield({ subject, roles }) {
  const user = { id: subject, roles }
  return (question) => [user, permissionOf(question)]
}

async function prepare(forSubject) {
  const calls = []
  for (const one of subjects) calls.push(...one.questions.map(await forSubject(one)))
  return calls
}

// A loop for each product, so that none shares a call site, and so the compiler's guesses, with another.
const products = {
  gatepost: [await prepare(gatepost), (calls) => calls.map(([view, permission, row]) => view.can(permission, row))],
  casl: [await prepare(casl), (calls) => calls.map(([ability, action, row]) => ability.can(action, row))],
  casbin: [
    (await prepare(casbin)).slice(0, 1000),
    (calls) => calls.map(([subject, { type, action, row }]) => enforcer.enforceSync(subject, type, action, row)),
  ],
  fireShield: [
    await prepare(fireShield),
    (calls) => calls.map(([user, permission]) => shield.hasPermission(user, permission)),
  ],
}

const questions = subjects.flatMap((one) => one.questions)
const nanoseconds = {}
for (const [name, [calls, run]] of Object.entries(products)) {
  const expected = questions
    .slice(0, calls.length)
    .map((question) => (name === 'fireShield' ? question.outright : question.allowed))
  for (let pass = 0; pass < 3; pass++) assert.deepEqual(run(calls), expected, `${name} gives other answers`)
  nanoseconds[name] = []
}
for (let round = 0; round < rounds; round++) {
  for (const [name, [calls, run]] of Object.entries(products)) {
    const start = performance.now()
    let checks = 0
    while (performance.now() - start < 500) checks += run(calls).length
    nanoseconds[name].push(((performance.now() - start) * 1e6) / checks)
  }
}
console.log(JSON.stringify(nanoseconds))

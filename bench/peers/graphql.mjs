// Times one query for 1,000 rows of 10 fields. It prints milliseconds an operation, as JSON.
import assert from 'node:assert/strict'
import { randomUUID } from 'node:crypto'
import { ApolloServer } from '@apollo/server'
import { startStandaloneServer } from '@apollo/server/standalone'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { execute, parse } from 'graphql'
import { applyMiddleware } from 'graphql-middleware'
import { rule, shield } from 'graphql-shield'
import { createGuard, directiveTypeDefs } from '../../sdk/dist/esm/sdk/src/graphql.js'
import { createClient } from '../../sdk/dist/esm/sdk/src/index.js'

const { url, token, rounds } = JSON.parse(process.argv[2])
const fields = Array.from({ length: 10 }, (_, n) => `f${n}`)
const user = { id: randomUUID() }
const rows = Array.from({ length: 1000 }, (_, n) => ({
  id: randomUUID(),
  ownerId: user.id,
  ...Object.fromEntries(fields.map((name) => [name, `${name} of ${n}`])),
}))
const query = `{ docs { ${fields.join(' ')} } }`
const document = parse(query)
const schemaOf = (permissionOf) => {
  const declared = fields.map((name) => `${name}: String @requirePermission(permission: "${permissionOf(name)}")`)
  const typeDefs = [directiveTypeDefs, `type Query { docs: [Doc!]! } type Doc { ${declared.join(' ')} }`]
  return makeExecutableSchema({ typeDefs, resolvers: { Query: { docs: () => rows } } })
}

const gate = createClient({ url, token })
const guard = createGuard(gate)
const open = schemaOf(() => 'doc:read')
const owns = rule({ cache: 'no_cache' })((doc, _, context) => doc.ownerId === context.user.id)
const ready = await guard.createContext(user)
const withView = () => guard.createContext(user)
const onePermission = guard.protect(open)
const servers = []

/** As an app serves it: through Apollo Server, over HTTP. */
async function served(schema, contextOf) {
  const server = new ApolloServer({ schema })
  servers.push(server)
  const listening = await startStandaloneServer(server, {
    listen: { host: '127.0.0.1', port: 0 },
    context: async () => ({ ...(await contextOf()) }),
  })
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify({ query }) }
  return async () => (await fetch(listening.url, init)).text()
}

const executed = (schema, contextOf) => async () =>
  execute({ schema, document, contextValue: { ...(await contextOf()) } })

const variants = {
  unguarded: await served(
    schemaOf(() => 'doc:read'),
    () => ({ user }),
  ),
  onePermission: await served(guard.protect(open), withView),
  tenPermissions: await served(guard.protect(schemaOf((name) => `doc:read:${name}`)), withView),
  shield: await served(
    applyMiddleware(
      schemaOf(() => 'doc:read'),
      shield({ Doc: owns }),
    ),
    () => ({ user }),
  ),
  executeUnguarded: executed(open, () => ({ user })),
  executeGuarded: executed(onePermission, () => ready),
  executeWithCall: executed(onePermission, withView),
}

const textOf = (answer) => JSON.stringify(typeof answer === 'string' ? JSON.parse(answer) : answer)
const expected = textOf(await variants.executeUnguarded())
const milliseconds = {}
for (let pass = 0; pass < 2000; pass++) await withView()
for (const [name, run] of Object.entries(variants)) {
  for (let pass = 0; pass < 20; pass++) assert.equal(textOf(await run()), expected, name)
  milliseconds[name] = []
}
// In a fixed order, the same variant would pay for the garbage of another in every round.
let seed = 1
const nextKey = () => (seed = (seed * 48_271) % 2_147_483_647)
for (let round = 0; round < rounds * 30; round++) {
  const order = Object.entries(variants).map(([name, run]) => ({ name, run, key: nextKey() }))
  for (const { name, run } of order.sort((a, b) => a.key - b.key)) {
    if (name === 'shield' && round % 10 > 0) continue
    const start = performance.now()
    await run()
    milliseconds[name].push(performance.now() - start)
  }
}
await Promise.all([gate.close(), ...servers.map((server) => server.stop())])
console.log(JSON.stringify(milliseconds))

// The limit for any Fastify service: it parses the same body and sends an answer of the same shape, but decides nothing.
import fastify from 'fastify'
import { keepTicksFast } from '../../dist/service/memory.js'

keepTicksFast()
const NO = { allowed: false, reason: 'no_grant' }
const app = fastify()
app.post('/v1/check', (request) => ({ revision: 1, results: request.body.checks.map(() => NO) }))
console.log(await app.listen({ host: '127.0.0.1', port: 0 }))

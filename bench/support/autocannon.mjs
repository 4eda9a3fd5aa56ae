// Runs autocannon in a process of its own, so that it can have a core of its own.
import { readFileSync } from 'node:fs'
import autocannon from 'autocannon'

const { url, headers, bodiesFile, connections, seconds } = JSON.parse(process.argv[2])
const bodies = readFileSync(bodiesFile, 'utf8').split('\n')
const share = Math.ceil(bodies.length / connections)
let next = 0
const result = await autocannon({
  url,
  method: 'POST',
  headers,
  connections,
  duration: seconds,
  setupClient: (client) =>
    client.setRequests(Array.from({ length: share }, () => ({ body: bodies[next++ % bodies.length] }))),
})
console.log(
  JSON.stringify({
    requests: result.requests.total,
    seconds: result.duration,
    failures: result.errors + result.non2xx,
  }),
)

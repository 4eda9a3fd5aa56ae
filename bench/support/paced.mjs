// Sends requests at a fixed rate, each on a free connection, so that a slow answer does not hold the next one back.
// It prints their latencies as JSON. With no `seconds` it goes on until its input ends, for at most 20 minutes.
import { readFileSync } from 'node:fs'
import { connect } from 'node:net'

const { url, headers, bodiesFile, perSecond, seconds = 1200 } = JSON.parse(process.argv[2])
const { hostname, port, pathname } = new URL(url)
const head = `POST ${pathname} HTTP/1.1\r\nhost: ${hostname}\r\n${Object.entries(headers)
  .map(([name, value]) => `${name}: ${value}\r\n`)
  .join('')}`
const requests = readFileSync(bodiesFile, 'utf8')
  .split('\n')
  .map((body) => Buffer.from(`${head}content-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`))
const WARM_UP_MS = 500
const MOST_CONNECTIONS = 500
const free = []
const latencies = []
let reason = 'a connection closed'
let [open, sent, failures] = [0, 0, 0]

function send(request, dueAt) {
  const socket = free.pop() ?? openSocket()
  socket.sentAt = dueAt
  socket.write(request)
}

function openSocket() {
  open++
  const socket = connect({ host: hostname, port, noDelay: true }).setEncoding('latin1')
  let text = ''
  // A server closes a connection that has long been idle.
  socket
    .on('error', () => undefined)
    .on('close', () => {
      open--
      if (free.includes(socket)) free.splice(free.indexOf(socket), 1)
      else failures++
    })
  return socket.on('data', (chunk) => {
    text += chunk
    const bodyAt = text.indexOf('\r\n\r\n') + 4
    if (bodyAt < 4 || text.length < bodyAt + Number(/content-length: (\d+)/i.exec(text)?.[1])) return
    if (socket.sentAt - start > WARM_UP_MS) latencies.push(performance.now() - socket.sentAt)
    if (!text.startsWith('HTTP/1.1 200')) [failures, reason] = [failures + 1, text.slice(bodyAt)]
    text = ''
    free.push(socket)
  })
}

const start = performance.now()
let isOver = false
process.stdin
  .on('end', () => {
    isOver = true
  })
  .resume()
setTimeout(() => console.error('started'), WARM_UP_MS)
setInterval(() => {
  const now = performance.now()
  if (!isOver && now - start < seconds * 1000 + WARM_UP_MS) {
    for (; sent < ((now - start) / 1000) * perSecond; sent++)
      if (free.length > 0 || open < MOST_CONNECTIONS) send(requests[sent % requests.length], performance.now())
  } else if (free.length === open) {
    latencies.sort((a, b) => a - b)
    console.log(
      JSON.stringify({
        p99: latencies[Math.floor(latencies.length * 0.99)],
        longest: latencies.at(-1),
        failures,
        reason,
      }),
    )
    process.exit()
  }
}, 1)

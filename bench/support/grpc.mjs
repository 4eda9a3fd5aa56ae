// Sends ready-made gRPC frames, in turn, over a few HTTP/2 connections, and prints the totals as JSON.
import { readFileSync } from 'node:fs'
import { connect } from 'node:http2'

const { url, bodiesFile, connections, seconds } = JSON.parse(process.argv[2])
const frames = readFileSync(bodiesFile, 'utf8')
  .split('\n')
  .map((line) => Buffer.from(line, 'base64'))
const { origin, pathname } = new URL(url)
const sessions = Array.from({ length: 4 }, () => connect(origin))
const headers = { ':method': 'POST', ':path': pathname, 'content-type': 'application/grpc', te: 'trailers' }
const start = performance.now()
let requests = 0
let failures = 0

async function caller(session) {
  while (performance.now() - start < seconds * 1000) {
    const status = await new Promise((resolve) => {
      const call = session.request(headers).on('trailers', (trailers) => resolve(trailers['grpc-status']))
      call
        .on('close', resolve)
        .on('error', resolve)
        .resume()
        .end(frames[requests++ % frames.length])
    })
    if (status !== '0') failures++
  }
}

await Promise.all(Array.from({ length: connections }, (_, n) => caller(sessions[n % sessions.length])))
console.log(JSON.stringify({ requests, failures, seconds: (performance.now() - start) / 1000 }))
for (const session of sessions) session.destroy()

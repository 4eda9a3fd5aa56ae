import { generateKeyPairSync } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { generate } from 'selfsigned'
import { onTestFinished } from 'vitest'

export function keyPair(kid, type = 'rsa', options = { modulusLength: 2048 }) {
  const { publicKey, privateKey } = generateKeyPairSync(type, options)
  return {
    kid,
    jwk: { ...publicKey.export({ format: 'jwk' }), kid },
    pem: publicKey.export({ type: 'spki', format: 'pem' }),
    key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
  }
}

/** Publishes keys on loopback. Its `pairs` and `status` may be changed. */
export async function keyServer(pairs) {
  const published = { pairs, status: 200, fetches: 0, url: '' }
  const server = createServer((_, response) => {
    published.fetches++
    response.writeHead(published.status).end(JSON.stringify({ keys: published.pairs.map(({ jwk }) => jwk) }))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  published.url = `http://127.0.0.1:${server.address().port}`
  return published
}

/** A private CA, and its certificate for 127.0.0.1. */
export async function privateCertificate() {
  const authority = await generate([{ name: 'commonName', value: 'Test CA' }], {
    algorithm: 'sha256',
    extensions: [{ name: 'basicConstraints', cA: true, critical: true }],
  })
  const { cert, private: key } = await generate([{ name: 'commonName', value: 'server' }], {
    algorithm: 'sha256',
    ca: { key: authority.private, cert: authority.cert },
    extensions: [{ name: 'subjectAltName', altNames: [{ type: 7, ip: '127.0.0.1' }] }],
  })
  return { ca: authority.cert, cert, key }
}

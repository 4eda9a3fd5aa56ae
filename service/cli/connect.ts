import { type Client, createClient, RequestError, UnavailableError } from '../../sdk/src/index.js'
import { StartError } from '../errors.js'

function addressOfService(): { url: string; token: string } {
  const url = process.env.GATEPOST_URL || 'http://127.0.0.1:7467'
  const token = process.env.GATEPOST_TOKEN?.trim()
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new StartError('GATEPOST_URL must be an http or https URL')
  if (!token) throw new StartError('Set GATEPOST_TOKEN to a token for the service; `gatepost token` prints one')
  if (!/^[!-~]+$/.test(token))
    throw new StartError('GATEPOST_TOKEN must be the token alone, with no space or line break in it')
  return { url, token }
}

/** Runs work with a client of the service that GATEPOST_URL and GATEPOST_TOKEN name. */
export async function withService<T>(work: (gate: Client) => Promise<T>): Promise<T> {
  const gate = createClient(addressOfService())
  try {
    return await work(gate)
  } finally {
    await gate.close()
  }
}

/** For the routes that the SDK has no method for. */
export async function post<Answer>(path: string, body: object): Promise<Answer> {
  const { url, token } = addressOfService()
  const headers = { authorization: `Bearer ${token}`, 'content-type': 'application/json' }
  const unanswered = (error: unknown) => Promise.reject(new UnavailableError('Gatepost gave no answer.', error))
  const request = { method: 'POST', headers, body: JSON.stringify(body), redirect: 'manual' } as const
  const response = await fetch(`${url.replace(/\/+$/, '')}/${path}`, request).catch(unanswered)
  const answer = await response.json().catch(unanswered)
  if (response.ok) return answer as Answer
  const refusal = new RequestError(answer as RequestError['problem'])
  return response.status >= 500 ? unanswered(refusal) : Promise.reject(refusal)
}

/** Says on standard error that work is still going on: each second on a terminal, and every ten elsewhere. */
export async function withProgress<T>(doing: string, work: Promise<T>): Promise<T> {
  const { isTTY } = process.stderr
  let seconds = 0
  const timer = setInterval(() => {
    seconds++
    if (isTTY) process.stderr.write(`\r${doing}… ${seconds} s`)
    else if (seconds % 10 === 2) console.error(`${doing}… ${seconds} s`)
  }, 1000)
  try {
    return await work
  } finally {
    clearInterval(timer)
    if (isTTY && seconds > 0) process.stderr.write('\r\x1b[K')
  }
}

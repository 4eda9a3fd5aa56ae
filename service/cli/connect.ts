import { type Client, createClient } from '../../sdk/src/index.js'
import { StartError } from '../errors.js'

/** Runs work with a client of the service that GATEPOST_URL and GATEPOST_TOKEN name. */
export async function withService<T>(work: (gate: Client) => Promise<T>): Promise<T> {
  const url = process.env.GATEPOST_URL || 'http://127.0.0.1:7467'
  const token = process.env.GATEPOST_TOKEN
  if (!/^https?:\/\//.test(url) || !URL.canParse(url)) throw new StartError('GATEPOST_URL must be an http or https URL')
  if (!token) throw new StartError('Set GATEPOST_TOKEN to a token for the service; `gatepost token` prints one')
  const gate = createClient({ url, token })
  try {
    return await work(gate)
  } finally {
    await gate.close()
  }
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

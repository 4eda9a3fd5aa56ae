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

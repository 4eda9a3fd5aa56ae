import { onTestFinished } from 'vitest'
import { tokenOf } from './api.js'

/** Opens /v1/watch, and gathers its events as they come. */
export async function watch(service, query = '', headers = {}) {
  const stop = new AbortController()
  onTestFinished(() => stop.abort())
  const response = await fetch(`${service.url}/v1/watch${query}`, {
    headers: { authorization: `Bearer ${tokenOf()}`, ...headers },
    signal: stop.signal,
  })
  const stream = {
    response,
    events: [],
    hasEnded: false,
    named: (name) => stream.events.filter(({ event }) => event === name),
  }
  async function gather() {
    let rest = ''
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      const blocks = (rest + text).split('\n\n')
      rest = blocks.pop()
      for (const block of blocks) {
        const [, id, event, data] = /^id: (\d+)\nevent: (\w+)\ndata: (.*)$/.exec(block)
        stream.events.push({ id: Number(id), event, ...JSON.parse(data) })
      }
    }
  }
  void gather()
    .catch(() => undefined)
    .then(() => Object.assign(stream, { hasEnded: true }))
  return stream
}

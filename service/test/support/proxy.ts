import { once } from 'node:events'
import { type AddressInfo, connect, createServer, type Socket } from 'node:net'

interface Link {
  readonly sockets: Socket[]
  isListening: boolean
  /** It stays open, and nothing passes. */
  isHung: boolean
}

const NOTIFICATION = 'A'.charCodeAt(0)

/** A loopback proxy in front of a test's own server, whose links can be broken in the ways that networks break. */
export async function startProxy(targetUrl: string) {
  const target = new URL(targetUrl)
  const links = new Set<Link>()
  const state = {
    mode: 'open' as 'open' | 'hung' | 'refused' /** A link hangs in the middle of a message that holds this text. */,
    cutsWithin: '',
    dropsNotifications: false,
    notificationsDropped: 0,
  }

  const server = createServer({ noDelay: true }, (client) => {
    if (state.mode === 'refused') return void client.destroy()
    const upstream = connect({ port: Number(target.port || 5432), host: target.hostname, noDelay: true })
    const link: Link = { sockets: [client, upstream], isListening: false, isHung: state.mode === 'hung' }
    links.add(link)
    const filter = state.dropsNotifications
      ? withoutNotifications(() => state.notificationsDropped++)
      : (chunk: Buffer) => chunk
    client.on('data', (chunk) => {
      link.isListening ||= chunk.includes('listen gatepost')
      const cutAt = state.cutsWithin && !link.isHung ? chunk.indexOf(state.cutsWithin) : -1
      if (!link.isHung) upstream.write(cutAt < 0 ? chunk : chunk.subarray(0, cutAt))
      link.isHung ||= cutAt >= 0
    })
    upstream.on('data', (chunk) => link.isHung || client.write(filter(chunk)))
    for (const socket of link.sockets) socket.on('error', () => undefined).on('close', () => link.isHung || sever(link))
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')

  function sever(link: Link): void {
    links.delete(link)
    for (const socket of link.sockets) socket.destroySoon()
  }

  return {
    url: Object.assign(new URL(targetUrl), {
      host: `127.0.0.1:${(server.address() as AddressInfo).port}`,
    }).href.replace(/\/$/, ''),
    state,
    /** Every link, and every new one, goes silent. Neither end is told. */
    hang() {
      state.mode = 'hung'
      for (const link of links) link.isHung = true
    },
    /** Returns how many connections that had sent LISTEN it silenced. */
    hangListeners() {
      const listening = [...links].filter((link) => link.isListening)
      for (const link of listening) link.isHung = true
      return listening.length
    },
    refuse() {
      state.mode = 'refused'
      links.forEach(sever)
    },
    /** New links work. Those that hung stay hung, as they do when a firewall has forgotten them. */
    heal() {
      state.mode = 'open'
    },
    close() {
      server.close()
      for (const link of links) for (const socket of link.sockets) socket.destroy()
    },
  }
}

/** Splits what Postgres sends into messages, and leaves out notifications, as a pooler in transaction mode does. */
function withoutNotifications(onDrop: () => void): (chunk: Buffer) => Buffer {
  let pending = Buffer.alloc(0)
  return (chunk) => {
    pending = Buffer.concat([pending, chunk])
    const kept: Buffer[] = []
    while (pending.length >= 5 && pending.length > pending.readUInt32BE(1)) {
      const message = pending.subarray(0, 1 + pending.readUInt32BE(1))
      pending = pending.subarray(message.length)
      if (message[0] === NOTIFICATION) onDrop()
      else kept.push(message)
    }
    return Buffer.concat(kept)
  }
}

import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Random, times } from '../../../bench/workloads/random.js'
import type { Client } from '../../../sdk/src/index.js'
import type { spawnService } from '../support/process.js'
import type { History, Life } from './history.js'
import { questionOf, rowOf, wayOf } from './ways.js'

export type Service = Awaited<ReturnType<typeof spawnService>>

const REQUEST_MS = 4000

/** Gives the answer, whatever its status, if there is one. */
async function send(node: Service, history: History, changes: object[], query = '', headers = {}) {
  const requestId = randomUUID()
  const answer = await node
    .send(
      'POST',
      `/v1/changes${query}`,
      { changes },
      { ...headers, 'x-request-id': requestId },
      AbortSignal.timeout(REQUEST_MS),
    )
    .catch(() => undefined)
  if (answer?.body.changed) history.writes.push({ revision: answer.body.revision, requestId })
  return answer
}

function newLife({ lives }: History): Life {
  const life = { id: `u${lives.length}` }
  lives.push(life)
  return life
}

const revisionIn = (answer: Awaited<ReturnType<typeof send>>) =>
  answer && answer.status < 300 ? answer.body.revision : undefined

/** Grants to new subjects, and revokes those that have held their grant the longest. */
export async function write(nodes: Service[], history: History, random: Random, stop: AbortSignal): Promise<void> {
  const holders: Life[] = []
  while (!stop.aborted) {
    const life = newLife(history)
    life.grantedBy = revisionIn(await send(random.pick(nodes), history, wayOf(life).grant(life.id)))
    // A grant with no answer may land at any later time, so nothing is claimed of its subject.
    life.willBeRevoked = life.grantedBy !== undefined && random.chance(0.9)
    if (life.willBeRevoked) holders.push(life)
    const oldest = holders.length > 5 ? holders.shift() : undefined
    if (oldest) {
      const query = random.chance(0.6) ? `?wait=all${random.chance(0.2) ? '&timeoutMs=50' : ''}` : ''
      oldest.isRevokeSent = true
      const answer = await send(random.pick(nodes), history, wayOf(oldest).revoke(oldest.id), query)
      oldest.revokedBy = revisionIn(answer)
      if (query && answer?.status === 200) oldest.revokedEverywhereAt = performance.now()
    }
    await sleep(random.below(20))
  }
}

/** Sends one instance many grants at once, so that they share commits. One is invalid, and two have one `If-Match`. */
export async function writeTogether(
  nodes: Service[],
  history: History,
  random: Random,
  stop: AbortSignal,
): Promise<void> {
  while (!stop.aborted) {
    const node = random.pick(nodes)
    const expected = (history.writes.at(-1)?.revision ?? 0) + random.below(4)
    const invalidAt = random.below(8)
    await Promise.all(
      times(8, async (place) => {
        const life = newLife(history)
        const isConditional = place !== invalidAt && place % 4 === 3
        const changes = wayOf(life).grant(life.id)
        if (place === invalidAt) changes.push({ op: 'assign', subject: { id: life.id }, role: 'unknown' })
        const answer = await send(node, history, changes, '', isConditional ? { 'if-match': `"${expected}"` } : {})
        life.grantedBy = revisionIn(answer)
        if (!answer || answer.status === 503) return
        life.isRefused = answer.status !== 200
        const isRight = isConditional
          ? answer.status === 412 || life.grantedBy === expected + 1
          : answer.status === (place === invalidAt ? 400 : 200)
        if (!isRight) history.misjudged.push(`the grant to ${life.id} was answered with ${answer.text}`)
      }),
    )
    await sleep(300 + random.below(300))
  }
}

export async function check(
  nodes: Service[],
  node: number,
  history: History,
  random: Random,
  stop: AbortSignal,
): Promise<void> {
  while (!stop.aborted) {
    await sleep(5 + random.below(20))
    const lives = history.lives.slice(-80)
    const atLeast = random.chance(0.1) ? history.writes.at(-1)?.revision : undefined
    const sentAt = performance.now()
    const body = { atLeast, checks: lives.map(questionOf) }
    const answer = await nodes[node]
      ?.send('POST', '/v1/check', body, {}, AbortSignal.timeout(atLeast ? 300 : REQUEST_MS))
      .catch(() => undefined)
    if (answer?.status !== 200) continue
    const answers = lives.map((life, place) => ({ life, allowed: answer.body.results[place].allowed }))
    history.observations.push({ by: `instance ${node}`, sentAt, atLeast, revision: answer.body.revision, answers })
  }
}

/** Follows each of a few subjects from its grant until it is seen to be refused, so that its view is kept at the revoke. */
export async function view(gate: Client, by: string, history: History, stop: AbortSignal): Promise<void> {
  const followed = new Set<Life>()
  async function ask(life: Life): Promise<void> {
    const sentAt = performance.now()
    const access = await gate.view({ subject: life.id, tenant: 'acme' })
    const allowed = access.can('doc:read', rowOf(life))
    history.observations.push({
      by,
      sentAt,
      atLeast: undefined,
      revision: access.revision,
      answers: [{ life, allowed }],
    })
    if (life.isRevokeSent && !allowed) followed.delete(life)
  }
  const asking = new Map<Life, Promise<unknown>>()
  while (!stop.aborted) {
    await sleep(25)
    for (const life of history.lives.slice(-30)) if (life.willBeRevoked && !life.isRevokeSent) followed.add(life)
    for (const life of [...followed].slice(0, -24)) followed.delete(life)
    // One whose view must be fetched does not hold up those that the cache still answers.
    for (const life of followed)
      if (!asking.has(life))
        asking.set(
          life,
          ask(life)
            .catch(() => undefined)
            .finally(() => asking.delete(life)),
        )
  }
  await Promise.all(asking.values())
}

import { Readable } from 'node:stream'
import type { FastifyRequest } from 'fastify'
import type { Steps } from '../../engine/steps.js'
import { Lanes, paced } from '../pacing.js'
import type { Position } from '../store/position.js'
import { assertCurrent, reach } from '../sync/freshness.js'
import { type Call, JSON_TYPE } from './route.js'

/** JSON. A stream of it reads nothing that a write changes. */
export type Answer = string | Readable

export interface Sender {
  /** The response. It is destroyed once its caller has left. */
  readonly raw: { readonly destroyed: boolean }
  type(contentType: string): { send(answer: Answer | Error | undefined): unknown }
}

/** What deciding needs of a call. */
export interface Asking<Reply extends Sender = Sender> extends Pick<Call<unknown, unknown>, 'instance' | 'caller'> {
  readonly request: Pick<FastifyRequest, 'headers' | 'id' | 'span'>
  readonly reply: Reply
}

export interface Question {
  readonly atLeast?: number | undefined
  readonly tenant?: string | undefined
}

/**
 * Makes an answer from the index. It may be begun again, so it must change nothing before its last step.
 * Let it call a generator of its module: one that is made for each request gets a prototype of its own, and V8 then
 * moves the whole request to its old space, which halves the rate.
 */
type Work = (now: number) => Steps<Answer>

interface Job<Reply extends Sender = Sender> {
  readonly call: Asking<Reply>
  readonly work: Work
  /** Set once it has been paused. */
  begun: { readonly steps: Steps<Answer>; readonly position: Position } | undefined
  answer: Answer | Error | undefined
  /** How many turns it has had to itself, without ending. */
  wholeTurns: number
  /** It is being done again, outside its lane's turns. */
  isRedone: boolean
}

/** How long one tenant's requests may run before the others, and whatever has arrived meanwhile, have their turn. */
const TURN_MS = 2
const MOST_RESTS = 100
/** After this many a job is long. One turn can be lost to the garbage collector. */
const MOST_WHOLE_TURNS = 2
const lanes = new Lanes<Job>()
/** Long jobs step aside into these, so that their own tenant's checks do not wait for them. */
const slowLanes = new Lanes<Job>()
/** How many turns a tenant sits out, in both its lanes. */
const rests = new Map<string | undefined, number>()
let isScheduled = false

/**
 * Answers with what `work` makes from one revision, once the instance has reached `atLeast` and only if it is
 * current. Every route that decides goes through here.
 */
export function answerFromMemory<Reply extends Sender>(
  call: Asking<Reply>,
  { atLeast, tenant }: Question,
  work: Work,
): Reply | Promise<Reply> {
  const { replica, membership } = call.instance
  const job = { call, work, begun: undefined, answer: undefined, wholeTurns: 0, isRedone: false }
  if (atLeast === undefined || atLeast <= replica.position.revision) return enqueue(tenant, job)
  const isPatient = call.request.headers.prefer !== 'wait=0'
  return reach(replica, membership, atLeast, isPatient).then(() => enqueue(tenant, job))
}

function enqueue<Reply extends Sender>(tenant: string | undefined, job: Job<Reply>): Reply {
  lanes.add(tenant, job)
  schedule()
  return job.call.reply
}

function schedule(): void {
  if (!isScheduled) setImmediate(runJobs)
  isScheduled = true
}

/**
 * The requests of one turn of the event loop are all read, then all decided, then all sent. That keeps each step's
 * code and data in the processor's caches, which under load saves more than deciding costs.
 */
function runJobs(): void {
  isScheduled = false
  const done: Job[] = []
  for (const [tenant, turns] of rests) {
    if (turns > 0) rests.set(tenant, turns - 1)
    else rests.delete(tenant)
    schedule()
  }
  // These go first, or a busy tenant could always be resting when their turn came. They fill only from the others.
  slowLanes.serveAll((queue, tenant) => serve(queue, tenant, done))
  lanes.serveAll((queue, tenant) => {
    const served = serve(queue, tenant, done)
    const [first] = queue as [Job]
    if (served > 0 || !isLong(first)) return served
    // Behind another it would hold memory, and a write would have it begun again anyway.
    if (slowLanes.lengthOf(tenant) > 0) first.begun = undefined
    slowLanes.add(tenant, first)
    return 1
  })
  // An error that is sent goes to the error handler, like one that a route throws.
  for (const job of done)
    job.call.reply.type(JSON_TYPE).send(job.answer instanceof Readable && isAbandoned(job) ? '' : job.answer)
}

/** One turn of a lane. Says how many of its jobs have their answer. */
function serve(queue: readonly Job[], tenant: string | undefined, done: Job[]): number {
  if (rests.has(tenant)) return 0
  const end = performance.now() + TURN_MS
  let served = 0
  for (const job of queue) {
    if ((served > 0 && performance.now() >= end) || !advance(job, end)) break
    done.push(job)
    served++
  }
  if (lanes.lengthOf(tenant) + slowLanes.lengthOf(tenant) === served) return served
  // The loop accepts one connection a turn. After a step that could not pause, those that piled up come first.
  const lateMs = Math.floor(performance.now() - end)
  const next = queue[served]
  if (lateMs > 0) rests.set(tenant, Math.min(lateMs, MOST_RESTS))
  else if (!next || next.isRedone) return served
  if (next && served === 0) next.wholeTurns++
  schedule()
  return served
}

function isLong({ wholeTurns }: Job): boolean {
  return wholeTurns >= MOST_WHOLE_TURNS
}

/** Nobody will read its answer. A stream that is sent then would count as an error. */
function isAbandoned({ call }: Job): boolean {
  return call.reply.raw.destroyed
}

/** Works on a job until it has its answer or the time is up, and says which. */
function advance(job: Job, end: number): boolean {
  if (job.isRedone) return job.answer !== undefined
  if (isLong(job) && isAbandoned(job)) {
    job.answer = ''
    return true
  }
  const { replica, membership } = job.call.instance
  if (job.begun && job.begun.position !== replica.position) {
    if (isLong(job)) return redo(job)
    job.begun = undefined
  }
  try {
    const now = Date.now()
    assertCurrent(membership, now)
    const steps = job.begun?.steps ?? job.work(now)
    let step = steps.next()
    while (!step.done && performance.now() < end) step = steps.next()
    if (step.done) job.answer = step.value
    else job.begun ??= { steps, position: replica.position }
  } catch (error) {
    job.answer = asError(error)
  }
  return job.answer !== undefined
}

/** A write came between two turns of a long job. So that it ends however many more come, writes now wait for it. */
function redo(job: Job): false {
  const { replica, membership } = job.call.instance
  job.isRedone = true
  job.begun = undefined
  void replica
    .whileStill(async () => {
      const answer = await paced(job.work(Date.now()))
      assertCurrent(membership, Date.now())
      return answer
    })
    .catch(asError)
    .then((answer) => {
      job.answer = answer
      schedule()
    })
  return false
}

function asError(error: unknown): Error {
  return error instanceof Error ? error : new Error(String(error))
}

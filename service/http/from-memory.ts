import type { FastifyReply } from 'fastify'
import { assertCurrent, reach } from '../sync/freshness.js'
import { type Call, JSON_TYPE } from './route.js'

interface Job {
  readonly call: Call<unknown, unknown>
  readonly work: (now: number) => string
}

let jobs: Job[] = []

/**
 * Answers with the JSON text that `work` makes from the index, once the instance has reached `atLeast` and only if it
 * is current. Every route that decides goes through here.
 */
export function answerFromMemory(
  call: Call<unknown, unknown>,
  atLeast: number | undefined,
  work: Job['work'],
): FastifyReply | Promise<FastifyReply> {
  const { replica, membership } = call.instance
  if (atLeast === undefined || atLeast <= replica.position.revision) return enqueue({ call, work })
  const isPatient = call.request.headers.prefer !== 'wait=0'
  return reach(replica, membership, atLeast, isPatient).then(() => enqueue({ call, work }))
}

/**
 * The requests of one turn of the event loop are all read, then all decided, then all sent. That keeps each step's
 * code and data in the processor's caches, which under load saves more than deciding costs.
 */
function enqueue(job: Job): FastifyReply {
  if (jobs.push(job) === 1) setImmediate(runJobs)
  return job.call.reply
}

function runJobs(): void {
  const batch = jobs
  jobs = []
  const answers = batch.map(attempt)
  batch.forEach(({ call }, place) => {
    call.reply.type(JSON_TYPE).send(answers[place])
  })
}

/** An error that is sent goes to the error handler, like one that a route throws. */
function attempt({ call, work }: Job): string | Error {
  try {
    const now = Date.now()
    assertCurrent(call.instance.membership, now)
    return work(now)
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error))
  }
}

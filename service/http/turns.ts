import type { FastifyReply } from 'fastify'
import { JSON_TYPE } from './route.js'

interface Job {
  readonly reply: FastifyReply
  readonly work: () => string
}

let jobs: Job[] = []

/**
 * Answers with the JSON text that `work` gives, at the end of this turn of the event loop, together with the other
 * requests that arrived in it. Reading them all, then deciding them all, then sending them all keeps each step's code
 * and data in the processor's caches, which is worth more under load than any of the steps costs.
 */
export function answerThisTurn(reply: FastifyReply, work: () => string): FastifyReply {
  if (jobs.push({ reply, work }) === 1) setImmediate(runJobs)
  return reply
}

function runJobs(): void {
  const batch = jobs
  jobs = []
  const answers = batch.map(attempt)
  batch.forEach(({ reply }, place) => {
    reply.type(JSON_TYPE).send(answers[place])
  })
}

/** An error that is sent goes to the error handler, like one that a route throws. */
function attempt({ work }: Job): string | Error {
  try {
    return work()
  } catch (error) {
    return error instanceof Error ? error : new Error(String(error))
  }
}

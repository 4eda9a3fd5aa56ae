import { GraphQLError } from 'graphql'
import { FAILURE_TEXTS } from '../answers.js'
import { GRAPHQL_CODES, isAnswer, passFor } from '../errors.js'
import type { Failure } from '../guards/core.js'

/** `forRequest`: it ends the whole request, and so sets the HTTP status in Apollo Server and Yoga. */
export function errorOf({ status }: Pick<Failure, 'status'>, forRequest = false): GraphQLError {
  return new GraphQLError(FAILURE_TEXTS[status], {
    extensions: { code: GRAPHQL_CODES[status], ...(forRequest && { http: { status } }) },
  })
}

/**
 * Yoga masks every error but a GraphQLError with no other behind it. So what `assert` throws becomes one of those, which
 * is still an instance of its own class. Anything else is left as it is.
 */
export function translated(thrown: unknown): unknown {
  return isAnswer(thrown) && !(thrown instanceof GraphQLError) ? passFor(errorOf(thrown), thrown) : thrown
}

export function throwTranslated(thrown: unknown): never {
  throw translated(thrown)
}

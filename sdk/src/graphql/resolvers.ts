import type { GraphQLFieldResolver, GraphQLResolveInfo } from 'graphql'
import { isAnswer } from '../errors.js'
import type { Failure } from '../guards/core.js'
import { catching, following, freshViews, guardStream, isAsyncIterable } from '../guards/streams.js'
import { type Checkpoint, type LoadedRows, refusalError, refuse } from './checkpoint.js'
import type { Loose } from './demands.js'
import { throwTranslated, translated } from './errors.js'
import { Execution } from './execution.js'

export type Resolver = GraphQLFieldResolver<Loose, Loose>

/** With `isQuiet`, a refusal is a null and no error. A failure of the service is an error all the same. */
export function guardResolver(checkpoint: Checkpoint, resolve: Resolver, isQuiet: boolean): Resolver {
  const fail = (failure: Failure, context: unknown, info: GraphQLResolveInfo) =>
    isQuiet && 'refusal' in failure && Execution.in(context) ? null : refuse(failure, context, info)
  return (parent, args, context, info) => {
    const failure =
      checkpoint.passedAt === info.path.prev ? undefined : checkpoint.failureOf(parent, args, context, info)
    if (failure === undefined) return resolve(parent, args, context, info)
    if (!(failure instanceof Promise)) return fail(failure, context, info)
    return failure.then((late) => (late ? fail(late, context, info) : resolve(parent, args, context, info)))
  }
}

/** A resolver whose `assert`, of whatever view or client, fails its field as a guard would. */
export function translating(resolve: Resolver): Resolver {
  return (parent, args, context, info) => {
    try {
      const result = resolve(parent, args, context, info)
      return result instanceof Promise ? result.then(undefined, throwTranslated) : result
    } catch (thrown) {
      throw translated(thrown)
    }
  }
}

/** A context that is older than this when a subscription starts gets a new view first. */
const OLDEST_VIEW_MS = 500

/**
 * Checks before the source is made, and then before each event and between events. Each check takes a new view, which
 * the guards on the event's own fields use too. With no checkpoint, only that is done.
 */
export function guardSubscriber(checkpoint: Checkpoint | undefined, subscribe: Resolver): Resolver {
  return async (parent, args, context, info) => {
    const execution = Execution.in(context)
    const views = execution && freshViews(execution.core, execution.asked)
    const loaded: LoadedRows = new Map()
    if (execution) context.access = following(() => execution.view)

    async function renew(): Promise<Failure | undefined> {
      try {
        if (execution && views) execution.renew(await views())
        return undefined
      } catch (error) {
        return execution?.core.failureOf(error, execution.source, 'a view')
      }
    }

    async function check(needsView: boolean): Promise<void> {
      const failure =
        (needsView ? await renew() : undefined) ?? (await checkpoint?.failureOf(parent, args, context, info, loaded))
      if (failure) throw new Ending(await refusalError(failure, context, info))
    }

    await check(execution !== undefined && performance.now() - execution.viewedAt > OLDEST_VIEW_MS).catch(rethrowCause)
    const source = await subscribe(parent, args, context, info)
    return execution && isAsyncIterable(source) ? guardStream(source, () => check(true)) : source
  }
}

/** Why a guard ended a stream. */
class Ending {
  readonly error: Error

  constructor(error: Error) {
    this.error = error
  }
}

function rethrowCause(thrown: unknown): never {
  throw thrown instanceof Ending ? thrown.error : translated(thrown)
}

function ending(subscribe: Resolver, onError: (thrown: unknown) => IteratorResult<unknown>): Resolver {
  return translating(async (...call) => {
    const stream = await subscribe(...call)
    return isAsyncIterable(stream) ? catching(stream, onError) : stream
  })
}

/** For a subscriber whose field's `resolve` is not ours: the stream itself fails. */
export function endingInError(subscribe: Resolver): Resolver {
  return ending(subscribe, rethrowCause)
}

/**
 * Transports differ in what they do with a stream that fails, and some close the whole connection. So the refusal is
 * sent as a last event, whose field resolves to the error.
 */
export function endingInEvent(subscribe: Resolver, resolve: Resolver): { subscribe: Resolver; resolve: Resolver } {
  return {
    subscribe: ending(subscribe, (thrown) => {
      if (isAnswer(thrown)) return { done: false, value: new Ending(translated(thrown) as Error) }
      return thrown instanceof Ending ? { done: false, value: thrown } : rethrowCause(thrown)
    }),
    resolve: (event, ...rest) => (event instanceof Ending ? rethrowCause(event) : resolve(event, ...rest)),
  }
}

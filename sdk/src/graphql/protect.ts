import { defaultFieldResolver, type GraphQLObjectType, type GraphQLSchema, isNonNullType } from 'graphql'
import { checkOptions } from '../guards/options.js'
import type { Requirement } from '../guards/requirements.js'
import { Checkpoint } from './checkpoint.js'
import { copySchema } from './copy-schema.js'
import type { Field } from './declarations.js'
import type { Loaders } from './demands.js'
import { guardEntities } from './entities.js'
import { Execution } from './execution.js'
import { Hurdle } from './hurdle.js'
import { endingInEvent, guardResolver, guardSubscriber, translating } from './resolvers.js'
import { surveySchema } from './survey.js'
import { unwrap } from './wrappers.js'

export interface ProtectOptions {
  /** `deny` refuses the root fields, and the entities, that have neither a guard nor `@public`. */
  readonly default?: 'allow' | 'deny'
  /** A refused field that may be null is null, with no error. Mutations and subscriptions still fail. */
  readonly quiet?: boolean
  /** For `idArg`: what loads a row by its id, for each resource type. */
  readonly loaders?: Loaders
}

const NOBODY: Requirement = {
  text: 'a guard or @public',
  permissions: [],
  roles: [],
  types: [],
  judge: ({ revision }) => ({ allowed: false, reason: 'no_grant', revision }),
}

/** Schemas that `protect` made, with those that they were made from. */
const originals = new WeakMap<GraphQLSchema, GraphQLSchema>()

export function protect(schema: GraphQLSchema, options: ProtectOptions = {}): GraphQLSchema {
  if (![undefined, 'allow', 'deny'].includes(options.default))
    throw new TypeError('protect: "default" must be "allow" or "deny"')
  checkOptions('protect', options, ['default', 'quiet', 'loaders'])
  const survey = surveySchema(schema, options.loaders)
  const closed = new Set(options.default === 'deny' ? survey.unguarded : [])
  const nobody = (type: GraphQLObjectType) => new Hurdle({ requirement: NOBODY }, type, true)

  const made = new Map<Hurdle | undefined, { hurdles: readonly Hurdle[]; checkpoint: Checkpoint }>()
  function checkpointOf(hurdles: readonly Hurdle[]): Checkpoint {
    const twin = made.get(hurdles.at(-1))
    if (twin?.hurdles.length === hurdles.length && twin.hurdles.every((hurdle) => hurdles.includes(hurdle)))
      return twin.checkpoint
    const checkpoint = new Checkpoint(hurdles)
    made.set(hurdles.at(-1), { hurdles, checkpoint })
    return checkpoint
  }

  const guarded = copySchema(schema, (type, name) => {
    const field = type.getFields()[name] as Field
    const { inner } = unwrap(field.resolve)
    const resolve = inner ? translating(inner) : defaultFieldResolver
    if (name === '_entities' && type === schema.getQueryType()) {
      return { resolve: guardEntities(survey, (entity) => closed.has(`_entities(${entity})`), nobody(type), resolve) }
    }
    const hurdles = closed.has(`${type.name}.${name}`)
      ? [nobody(type)]
      : (survey.types.get(type.name)?.byField.get(name) ?? [])
    const checkpoint = hurdles.length > 0 ? checkpointOf(hurdles) : undefined
    if (type === schema.getSubscriptionType()) {
      const subscribe = guardSubscriber(checkpoint, unwrap(field.subscribe).inner ?? defaultFieldResolver)
      return endingInEvent(subscribe, checkpoint ? guardResolver(checkpoint, resolve, false) : resolve)
    }
    const isQuiet = options.quiet === true && !isNonNullType(field.type) && type !== schema.getMutationType()
    if (closed.has(`_entities(${type.name}).${name}`)) {
      const refuse = guardResolver(new Checkpoint([nobody(type)]), resolve, false)
      return {
        resolve: (...call) => (Execution.in(call[2])?.isInEntity(call[3].path) === false ? resolve : refuse)(...call),
      }
    }
    if (checkpoint) return { resolve: guardResolver(checkpoint, resolve, isQuiet) }
    return field.resolve ? { resolve: translating(field.resolve) } : {}
  })
  originals.set(guarded, schema)
  return guarded
}

/** Throws, listing them, if any root field or entity has neither a guard nor `@public`. */
export function assertGuarded(schema: GraphQLSchema): void {
  const { unguarded } = surveySchema(originals.get(schema) ?? schema)
  if (unguarded.length > 0)
    throw new Error(`These have neither a guard nor @public:\n${unguarded.map((place) => `- ${place}`).join('\n')}`)
}

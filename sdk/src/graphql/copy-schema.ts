import {
  type GraphQLFieldConfig,
  type GraphQLFieldConfigMap,
  GraphQLInterfaceType,
  GraphQLList,
  type GraphQLNamedType,
  GraphQLNonNull,
  GraphQLObjectType,
  GraphQLSchema,
  type GraphQLType,
  GraphQLUnionType,
  isInterfaceType,
  isIntrospectionType,
  isListType,
  isNonNullType,
  isObjectType,
  isUnionType,
} from 'graphql'

type FieldConfig = GraphQLFieldConfig<unknown, unknown>

/** A copy of a schema in which the fields of object types have what `change` gives. The original is left as it is. */
export function copySchema(
  schema: GraphQLSchema,
  change: (type: GraphQLObjectType, field: string) => Partial<FieldConfig>,
): GraphQLSchema {
  const copies = new Map<string, GraphQLNamedType>()
  const named = <T extends GraphQLNamedType>(type: T) => (copies.get(type.name) ?? type) as T

  function rewired<T extends GraphQLType>(type: T): T {
    if (isListType(type)) return new GraphQLList(rewired(type.ofType)) as T
    if (isNonNullType(type)) return new GraphQLNonNull(rewired(type.ofType)) as T
    return named(type as GraphQLNamedType) as T
  }

  function fieldsOf(fields: GraphQLFieldConfigMap<unknown, unknown>, owner?: GraphQLObjectType) {
    const entries = Object.entries(fields).map(([name, field]) => [
      name,
      { ...field, ...(owner && change(owner, name)), type: rewired(field.type) },
    ])
    return Object.fromEntries(entries)
  }

  function copyOf(type: GraphQLNamedType): GraphQLNamedType {
    if (isUnionType(type)) return new GraphQLUnionType({ ...type.toConfig(), types: () => type.getTypes().map(named) })
    if (!isObjectType(type) && !isInterfaceType(type)) return type
    const links = {
      interfaces: () => type.getInterfaces().map(named),
      fields: () => fieldsOf(type.toConfig().fields, isObjectType(type) ? type : undefined),
    }
    return isObjectType(type)
      ? new GraphQLObjectType({ ...type.toConfig(), ...links })
      : new GraphQLInterfaceType({ ...type.toConfig(), ...links })
  }

  for (const type of Object.values(schema.getTypeMap())) {
    if (isIntrospectionType(type)) continue
    const copy = copyOf(type)
    // Some federation libraries keep a reference resolver as a property of the type itself.
    for (const [key, value] of Object.entries(type)) if (!(key in copy)) Object.assign(copy, { [key]: value })
    copies.set(type.name, copy)
  }
  const config = schema.toConfig()
  return new GraphQLSchema({
    ...config,
    query: config.query && named(config.query),
    mutation: config.mutation && named(config.mutation),
    subscription: config.subscription && named(config.subscription),
    types: config.types.map(named),
  })
}

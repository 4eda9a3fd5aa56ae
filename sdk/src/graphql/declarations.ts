import {
  type ConstDirectiveNode,
  type GraphQLField,
  type GraphQLInterfaceType,
  type GraphQLObjectType,
  parse,
  type SelectionSetNode,
  valueFromASTUntyped,
} from 'graphql'

export const directiveTypeDefs = /* GraphQL */ `
  directive @requirePermission(
    permission: String!
    anyRow: Boolean
    tenantArg: String
    idArg: String
  ) repeatable on FIELD_DEFINITION | OBJECT | INTERFACE
  directive @requireRole(role: String!, tenantArg: String) repeatable on FIELD_DEFINITION | OBJECT | INTERFACE
  directive @public on FIELD_DEFINITION | OBJECT | INTERFACE
  directive @resource(type: String!) on OBJECT | INTERFACE
`

export type CompositeType = GraphQLObjectType | GraphQLInterfaceType
export type Field = GraphQLField<unknown, unknown>
type Arguments = Record<string, unknown>
type WithDirectives = { readonly directives?: readonly ConstDirectiveNode[] | undefined }

/** The arguments of each use of a directive: in SDL, or under `extensions.directives`, where code-first tools put them. */
export function usesOf(element: CompositeType | Field, name: string): Arguments[] {
  const nodes: (WithDirectives | null | undefined)[] = [
    element.astNode,
    ...('extensionASTNodes' in element ? element.extensionASTNodes : []),
  ]
  const inText = nodes
    .flatMap((node) => node?.directives ?? [])
    .filter((directive) => directive.name.value === name)
    .map((directive) =>
      Object.fromEntries(
        (directive.arguments ?? []).map((given) => [given.name.value, valueFromASTUntyped(given.value)]),
      ),
    )
  const listed = element.extensions.directives as
    | { name: string; args?: Arguments }[]
    | Record<string, Arguments | Arguments[]>
    | undefined
  const inCode = Array.isArray(listed)
    ? listed.filter((use) => use.name === name).map(({ args }) => args ?? {})
    : [listed?.[name] ?? []].flat()
  return [...inText, ...inCode]
}

/** The same, with `extensions[name]`, where text stands for the one required argument. */
export function statementsOf(element: CompositeType | Field, name: string, required: string): Arguments[] {
  const given = Object.hasOwn(element.extensions, name) ? [element.extensions[name]].flat() : undefined
  if (given?.length === 0) throw new TypeError(`extensions.${name} is an empty list`)
  const stated = (given ?? []).map((one) =>
    typeof one === 'object' && one !== null ? (one as Arguments) : { [required]: one },
  )
  return [...usesOf(element, name), ...stated]
}

/** The field sets of a federation directive, such as `@key`. */
export function fieldSetsOf(element: CompositeType | Field, directive: string): SelectionSetNode[] {
  const uses = [...usesOf(element, directive), ...usesOf(element, `federation__${directive}`)]
  return uses.map(
    ({ fields }) => (parse(`{${fields}}`).definitions[0] as { selectionSet: SelectionSetNode }).selectionSet,
  )
}

export function isPublic(element: CompositeType | Field): boolean {
  return element.extensions.public === true || usesOf(element, 'public').length > 0
}

/** Whether objects of a GraphQL type are rows of a resource type: by `@resource` or else by name, its interfaces' too. */
export function isRowOf(type: CompositeType, resourceType: string): boolean {
  return [type, ...type.getInterfaces()].some((named) => {
    const [stated] = statementsOf(named, 'resource', 'type')
    return stated ? stated.type === resourceType : named.name.toLowerCase() === resourceType.toLowerCase()
  })
}

import {
  type ConstDirectiveNode,
  type GraphQLField,
  type GraphQLInterfaceType,
  type GraphQLNamedType,
  type GraphQLObjectType,
  parse,
  type SelectionSetNode,
  valueFromASTUntyped,
} from 'graphql'
import type { RowType } from '../view/tenancies.js'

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

/** Any part of a schema that can have directives and extensions. */
export interface Declaring {
  readonly astNode?: object | null | undefined
  readonly extensionASTNodes?: readonly object[]
  readonly extensions: Readonly<Record<string, unknown>>
}

function directivesOn({ astNode, extensionASTNodes = [] }: Declaring): ConstDirectiveNode[] {
  return [astNode, ...extensionASTNodes].flatMap((node) => (node as WithDirectives | undefined)?.directives ?? [])
}

/** Code-first tools put directives under `extensions.directives`, as a list or by name. */
function listedOn({ extensions }: Declaring): { name: string; args?: Arguments }[] {
  const listed = extensions.directives ?? []
  if (Array.isArray(listed)) return listed
  return Object.entries(listed).flatMap(([name, uses]) => [uses ?? []].flat().map((args) => ({ name, args })))
}

/** The names of its directives and of its extensions. */
export function namesOn(element: Declaring): string[] {
  return [
    ...directivesOn(element).map(({ name }) => name.value),
    ...listedOn(element).map(({ name }) => name),
    ...Object.keys(element.extensions),
  ]
}

/** The arguments of each use of a directive, in SDL or in code. */
export function usesOf(element: Declaring, name: string): Arguments[] {
  const inText = directivesOn(element)
    .filter((directive) => directive.name.value === name)
    .map((directive) =>
      Object.fromEntries(
        (directive.arguments ?? []).map((given) => [given.name.value, valueFromASTUntyped(given.value)]),
      ),
    )
  const inCode = listedOn(element).flatMap((use) => (use.name === name ? [use.args ?? {}] : []))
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

/** The resource types that objects of a GraphQL type are rows of: by `@resource` or else by name, its interfaces' too. */
export function rowTypeIn(type: CompositeType): RowType {
  const owners = [type, ...type.getInterfaces()].map((named) => ({
    name: named.name.toLowerCase(),
    stated: statementsOf(named, 'resource', 'type')[0],
  }))
  return {
    isStated: owners.some(({ stated }) => stated),
    matches: (wanted) =>
      owners.some(({ name, stated }) => (stated ? stated.type === wanted : name === wanted.toLowerCase())),
  }
}

/** Federation libraries keep it in one of three places. */
export function referenceResolverOf(type: GraphQLNamedType): unknown {
  const apollo = type.extensions.apollo as { subgraph?: { resolveReference?: unknown } } | undefined
  return (
    apollo?.subgraph?.resolveReference ??
    Reflect.get(type, 'resolveReference') ??
    Reflect.get(type, '__resolveReference')
  )
}

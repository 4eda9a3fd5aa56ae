// Two subgraphs behind a gateway. The gateway only passes the user on: each subgraph enforces for itself.
// curl localhost:3000 -H 'X-User: alice' --json '{"query":"{ posts { title shareText views } }"}'
import { ApolloGateway, IntrospectAndCompose, RemoteGraphQLDataSource } from '@apollo/gateway'
import { ApolloServer } from '@apollo/server'
import { ApolloServerPluginInlineTraceDisabled } from '@apollo/server/plugin/disabled'
import { startStandaloneServer } from '@apollo/server/standalone'
import { buildSubgraphSchema } from '@apollo/subgraph'
import { assertGuarded, createGuard, directiveTypeDefs, type GateContext } from '@gatepost/sdk/graphql'
import { parse } from 'graphql'
import { address, findPost, gate, type Post, posts, type User, userOf } from './blog.js'

const guard = createGuard(gate, { getTenant: () => 'acme', getUserTenant: (user: User) => user.orgId })
const link =
  'extend schema @link(url: "https://specs.apollo.dev/federation/v2.3", import: ["@key", "@requires", "@external"])'

async function startSubgraph(
  name: string,
  typeDefs: string,
  resolvers: object,
): Promise<{ name: string; url: string }> {
  const open = buildSubgraphSchema({
    typeDefs: parse(link + directiveTypeDefs + typeDefs),
    resolvers: resolvers as never,
  })
  const schema = guard.protect(open, { default: 'deny' })
  assertGuarded(schema)
  const { url } = await startStandaloneServer(
    new ApolloServer({ schema, plugins: [ApolloServerPluginInlineTraceDisabled()] }),
    {
      listen: { host: address.host, port: 0 },
      context: ({ req }) => guard.createContext(userOf(req.headers)),
    },
  )
  return { name, url }
}

const content = await startSubgraph(
  'content',
  `type Query {
    posts: [Post!]! @requirePermission(permission: "post:read", anyRow: true)
  }
  type Post @key(fields: "id") @requirePermission(permission: "post:read") {
    id: ID!
    title: String!
  }`,
  {
    Query: { posts: (_: unknown, __: unknown, { can }: GateContext) => posts.filter((post) => can('post:read', post)) },
    Post: { __resolveReference: ({ id }: Post) => findPost(id) },
  },
)

const statistics = await startSubgraph(
  'statistics',
  `type Post @key(fields: "id") {
    id: ID!
    title: String! @external
    shareText: String @requires(fields: "title") @requirePermission(permission: "post:read")
    views: Int @requirePermission(permission: "post:update")
  }`,
  {
    Post: {
      __resolveReference: (sent: Post) => findPost(sent.id) && { ...findPost(sent.id), ...sent },
      shareText: ({ title }: Post) => `Read "${title}"`,
      views: ({ id }: Post) => id * 100,
    },
  },
)

const gateway = new ApolloGateway({
  supergraphSdl: new IntrospectAndCompose({ subgraphs: [content, statistics] }),
  buildService: ({ url }) =>
    new RemoteGraphQLDataSource({
      url,
      willSendRequest({ request, context }) {
        if (context.user) request.http?.headers.set('x-user', context.user.id)
      },
    }),
})
await startStandaloneServer(new ApolloServer({ gateway }), {
  listen: address,
  context: async ({ req }) => ({ user: userOf(req.headers) }),
})
console.log(`Listening on port ${address.port}`)

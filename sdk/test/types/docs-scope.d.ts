// What the snippets in the docs take as given.
declare const gate: import('@gatepost/sdk').Client<import('../../examples/policy.js').Policy>
declare const access: import('@gatepost/sdk').View<import('../../examples/policy.js').Policy>
declare const post: import('../../examples/blog.js').Post
declare const token: string
declare function findPost(id: string | number): Promise<typeof post | undefined>
declare function userOf(request: Request): Promise<import('../../examples/blog.js').User | undefined>
declare const db: import('kysely').Kysely<{
  posts: { id: number; org_id: string; author_id: string; coauthor_ids: string[]; status: string }
}>
declare const drizzle: import('drizzle-orm/node-postgres').NodePgDatabase
declare function claimsOf(request: object): { sub: string; orgId: string; groups: string[] } | undefined
declare function findPage(id: string): Promise<{ parentId: string | null; isPrivate: boolean } | undefined>
declare const secret: string
declare const pool: import('pg').Pool
declare const knex: import('knex').Knex
declare const repository: import('typeorm').Repository<{ id: number }>
declare const Post: import('sequelize').ModelStatic<import('sequelize').Model>
declare const prisma: {
  post: { findMany(query: { where: { AND?: { id?: number }[] }; take: number }): Promise<object[]> }
}

// What the examples share: a client of the service that `npm start` runs, and a stand-in for a database.
import { createClient } from '@gatepost/sdk'
import type { Policy } from './policy.js'

export const gate = createClient<Policy>({
  url: process.env.GATEPOST_URL ?? 'http://127.0.0.1:7467',
  token: process.env.GATEPOST_TOKEN ?? '',
})

export interface Post {
  id: number
  orgId: string
  authorId: string
  coauthorIds: string[]
  status: 'draft' | 'published'
  locked: boolean
  title: string
}

const common = { orgId: 'acme', coauthorIds: [], locked: false }

export const posts: Post[] = [
  { ...common, id: 1, authorId: 'alice', status: 'draft', title: 'A draft by Alice' },
  { ...common, id: 2, authorId: 'bob', status: 'published', title: 'News from Bob' },
  { ...common, id: 3, authorId: 'dave', status: 'draft', title: 'Plans at Globex', orgId: 'globex' },
]

export function findPost(id: string | number): Post | undefined {
  return posts.find((post) => post.id === Number(id))
}

export interface User {
  id: string
  /** The tenant that they signed in to, and their roles there, as an identity provider's token would give them. */
  orgId?: string
  roles?: string[]
}

const frank: User = { id: 'frank', orgId: 'acme', roles: ['editor'] }

/** In place of signing in, the examples believe an X-User header. A real app must not. */
export function userOf(headers: Record<string, unknown>): User | undefined {
  const id = headers['x-user']
  if (typeof id !== 'string') return undefined
  // The roles of everyone else are stored in Gatepost.
  return id === frank.id ? frank : { id }
}

export const address = { host: '127.0.0.1', port: Number(process.env.PORT ?? 3000) }

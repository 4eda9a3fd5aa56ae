// Two customers to try things on.
import { readFileSync } from 'node:fs'
import { db } from './database.js'
import { gate } from './trpc.js'
import { addPage } from './wiki.js'

export async function seed(): Promise<void> {
  // A real app does this when it deploys, with `gatepost apply`.
  await gate.admin.policy.put(readFileSync(new URL('policy.yaml', import.meta.url), 'utf8'))

  const [acme, globex] = [{ tenant: 'acme' }, { tenant: 'globex' }]
  const apollo = { ...acme, resource: { type: 'project', id: 'apollo' } }
  await gate.admin.changes([
    { op: 'putTenant', id: 'acme', value: { properties: { plan: 'pro' } } },
    { op: 'putTenant', id: 'globex', value: { properties: { plan: 'free' } } },
    { op: 'assign', subject: { id: 'olga' }, role: 'owner', ...acme },
    { op: 'assign', subject: { id: 'gus' }, role: 'owner', ...globex },
    { op: 'join', subject: { id: 'dana' }, group: 'acme/design', ...acme },
    { op: 'assign', subject: { type: 'group', id: 'acme/design' }, role: 'editor', ...apollo },
    { op: 'assign', subject: { id: 'rita' }, role: 'reporter', ...apollo },
  ])

  const open = { status: 'open', budget: 5000 } as const
  await db
    .insertInto('project')
    .values([
      { id: 'apollo', orgId: 'acme', title: 'Apollo' },
      { id: 'zeus', orgId: 'acme', title: 'Zeus' },
      { id: 'mars', orgId: 'globex', title: 'Mars' },
    ])
    .execute()
  await db
    .insertInto('issue')
    .values([
      { id: 'logo', orgId: 'acme', projectId: 'apollo', authorId: 'rita', title: 'New logo', ...open },
      { id: 'merger', orgId: 'acme', projectId: 'zeus', authorId: 'olga', title: 'Plan the merger', ...open },
      { id: 'rover', orgId: 'globex', projectId: 'mars', authorId: 'gus', title: 'Build a rover', ...open },
    ])
    .execute()

  const page = { orgId: 'acme', projectId: null, parentId: null, isPrivate: false }
  await addPage({ ...page, id: 'handbook', title: 'Handbook', projectId: 'apollo' })
  await addPage({ ...page, id: 'holidays', title: 'Holidays', parentId: 'handbook' })
  await addPage({ ...page, id: 'salaries', title: 'Salaries', parentId: 'handbook', isPrivate: true })
  await addPage({ ...page, id: 'bonuses', title: 'Bonuses', parentId: 'salaries' })
}

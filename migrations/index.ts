import type { Migration } from 'kysely'
import * as policy from './0001-policy.js'
import * as instances from './0002-instances.js'
import * as walls from './0003-walls.js'
import * as relations from './0004-relations.js'
import * as tenants from './0005-tenants.js'
import * as protectedFields from './0006-protected-fields.js'

/** In order. One that has been released is never edited; a change to the schema is a new entry. */
export const migrations: Record<string, Migration> = {
  '0001-policy': policy,
  '0002-instances': instances,
  '0003-walls': walls,
  '0004-relations': relations,
  '0005-tenants': tenants,
  '0006-protected-fields': protectedFields,
}

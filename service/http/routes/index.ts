import type { Route } from '../route.js'
import { auditRoutes } from './audit.js'
import { authzenRoutes } from './authzen.js'
import { checkRoute } from './check.js'
import { denyRoutes } from './denies.js'
import { healthRoutes } from './health.js'
import { holdingRoutes } from './holdings.js'
import { keptViewRoutes } from './kept-views.js'
import { policyRoutes } from './policy.js'
import { recordRoutes } from './records.js'
import { resourceRoutes } from './resources.js'
import { roleRoutes } from './roles.js'
import { shareRoutes } from './shares.js'
import { subjectRoutes } from './subjects.js'
import { tenantRoutes } from './tenants.js'
import { viewRoutes } from './view.js'
import { watchRoutes } from './watch.js'

/** In the order in which the API's documentation shows them. */
export const routes: readonly Route[] = [
  checkRoute,
  ...viewRoutes,
  ...keptViewRoutes,
  ...policyRoutes,
  ...resourceRoutes,
  ...roleRoutes,
  ...denyRoutes,
  ...subjectRoutes,
  ...holdingRoutes,
  ...shareRoutes,
  ...recordRoutes,
  ...tenantRoutes,
  ...auditRoutes,
  ...authzenRoutes,
  ...watchRoutes,
  ...healthRoutes,
]

import { readBatch, runBatch } from '../../decisions/batch.js'
import { planRequest } from '../../delegation/judge.js'
import { loadPolicy } from '../../load.js'
import { readDocument } from '../../policy/document.js'
import { formatPath, InputError } from '../../problems.js'
import { finish } from '../../steps.js'
import { readOperations } from '../../writes/operation.js'
import { planDocument } from '../../writes/plan-document.js'
import { planOperations } from '../../writes/plan-operations.js'
import { NOW } from './arbitraries.js'

export const SEED = Number(process.env.TEST_SEED ?? 20_260_101)

export function engineOf(document, options?) {
  const index = loadPolicy(document, options)
  const commit = (planning) => {
    const { changes } = finish(planning)
    finish(index.apply(JSON.parse(JSON.stringify(changes))))
    return changes
  }
  const batch = (body, now = NOW) => runBatch(index, readBatch(body), now)
  return {
    index,
    batch,
    check: (check, now?) => batch({ checks: [check] }, now)[0],
    explain: (check) => batch({ explain: true, checks: [check] })[0].explain,
    write: (...operations) => commit(planOperations(index, finish(readOperations(operations, [])), { listAt: [] })),
    writeAs: (subject, ...operations) =>
      commit(planRequest(index, finish(readOperations(operations, [])), { listAt: [], as: { subject, now: NOW } })),
    apply: (next, options?) => commit(planDocument(index, finish(readDocument(next)), options)),
  }
}

/** The problems for which `work` is refused, as "place: cause". None if it is not. */
export function refusals(work) {
  try {
    work()
    return []
  } catch (error) {
    if (!(error instanceof InputError)) throw error
    return error.problems.map(({ path, message }) => `${formatPath(path)}: ${message}`)
  }
}

/** The document of what an index holds. */
export function documentOf(index) {
  const definitions = (compiled) =>
    Object.fromEntries([...compiled].map(([name, { definition }]) => [name, definition]))
  const document = {
    resources: definitions(index.rules.types),
    denies: definitions(index.rules.denies),
    roles: {},
    tenantCeiling: index.ceiling?.permissions,
    tenants: Object.fromEntries([...index.tenants].map(([id, properties]) => [id, { properties, roles: {} }])),
    subjects: [...index.subjects].map(([ref, subject]) => ({ ...ref, ...subject })),
    records: [...index.records].map(([ref, properties]) => ({ ...ref, properties })),
  }
  for (const { name, tenant, definition } of index.roles) {
    if (tenant !== undefined) document.tenants[tenant] ??= { roles: {} }
    const home = tenant === undefined ? document : document.tenants[tenant]
    home.roles[name] = definition
  }
  for (const list of [document.subjects, document.records])
    list.sort((a, b) => `${a.type}/${a.id}`.localeCompare(`${b.type}/${b.id}`))
  return JSON.parse(JSON.stringify(document))
}

import { tokenOf } from '../../service/test/support/api.js'
import { measured } from '../support/load.js'
import { peerFile } from '../support/peers.js'
import { type Finding, median, ratio, whole } from '../support/report.js'
import type { Stage } from '../support/stage.js'
import {
  isAllowed,
  LOCKED_ACTION,
  ROLE_SPECS,
  rulesOf,
  standardPolicy,
  standardRequests,
  TYPES,
} from '../workloads/standard.js'

const medians = (samples: Record<string, number[]>) => (name: string) => median(samples[name] ?? [])

/** `view.can` beside the libraries that decide in the app's own process. */
export async function* view(stage: Stage): AsyncGenerator<Finding> {
  const subjects = standardRequests(100, 100).map((request) => {
    const rules = rulesOf(request.roles)
    const questions = request.questions.map((question) => ({
      ...question,
      allowed: isAllowed(request, question),
      // What a product with no conditions can be asked for.
      outright: isAllowed(
        { ...request, subject: 'nobody' },
        { ...question, row: { ...question.row, status: 'none', locked: false } },
      ),
    }))
    return { ...request, rules, questions }
  })
  const roleSpecs = ROLE_SPECS.map((role) => ({ ...role, allRules: rulesOf([role.name]) }))
  const input = JSON.stringify({
    policy: standardPolicy(),
    roleSpecs,
    subjects,
    types: TYPES,
    lockedAction: LOCKED_ACTION,
    ...stage.options,
  })
  const ns = medians(await measured(peerFile('in-process.mjs'), { input }))
  const peers = { CASL: ns('casl'), Casbin: ns('casbin'), 'Fire Shield': ns('fireShield') }
  yield {
    measure: '`view.can`',
    result: Object.entries(peers)
      .map(([name, time]) => `${ratio(time / ns('gatepost'))} ${name}`)
      .join(', '),
    detail: `Nanoseconds a check: ${Object.entries({ Gatepost: ns('gatepost'), ...peers })
      .map(([name, time]) => `${name} ${whole(time)}`)
      .join(', ')}`,
  }
}

/** 1,000 rows of 10 fields, each guarded by ownership. The call to the service is part of each operation. */
export async function* graphql(stage: Stage): AsyncGenerator<Finding> {
  const service = await stage.service(await stage.database(), { onOneCore: false })
  const grants = ['doc:read', 'doc:read:*'].map((permission) => ({ permission, own: true }))
  await service.put('/v1/policy', {
    resources: { doc: { owner: 'ownerId' } },
    roles: { authenticated: { permissions: grants } },
  })
  const job = JSON.stringify({ url: service.url, token: tokenOf(), rounds: stage.options.rounds })
  const ms = medians(await measured(peerFile('graphql.mjs'), { args: [job] }))
  const cost = (name: string, base = 'unguarded') => `${(ms(name) / ms(base)).toFixed(2)}×`
  yield {
    measure: 'GraphQL through Apollo Server, 1,000 rows of 10 guarded fields',
    result: `${cost('tenPermissions')} the unguarded time; graphql-shield ${cost('shield')}`,
    detail: `Unguarded ${ms('unguarded').toFixed(1)} ms. With one permission for all the fields, in place of ten: ${cost('onePermission')}`,
  }
  yield {
    measure: 'The same in `execute` alone',
    result: `${cost('executeGuarded', 'executeUnguarded')}; with the call to the service, ${cost('executeWithCall', 'executeUnguarded')}`,
    detail: `Unguarded ${ms('executeUnguarded').toFixed(1)} ms`,
  }
}

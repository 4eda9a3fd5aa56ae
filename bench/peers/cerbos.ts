import { spawn } from 'node:child_process'
import { chmodSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { connect } from 'node:http2'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import protobuf from 'protobufjs'
import { freePort } from '../../service/test/support/postgres.js'
import { pinned } from '../support/machine.js'
import type { Stage } from '../support/stage.js'
import { ACTIONS, LOCKED_ACTION, type Request, ROLE_SPECS, rulesOf, TYPES } from '../workloads/standard.js'

/** Inheritance and wildcards are worked out beforehand, and each action has one rule for each condition. */
function policyOf(type: string): object {
  const rules = new Map<string, { actions: string[]; effect: string; roles: string[]; condition?: object }>()
  for (const { name } of ROLE_SPECS) {
    for (const rule of rulesOf([name]).filter((one) => one.type === type || one.type === '*')) {
      const expr = rule.own ? 'R.attr.ownerId == P.id' : rule.status && `R.attr.status == "${rule.status}"`
      for (const action of rule.action === '*' ? ACTIONS : [rule.action]) {
        const key = `${action} ${expr}`
        const entry = rules.get(key) ?? {
          actions: [action],
          effect: 'EFFECT_ALLOW',
          roles: [],
          ...(expr && { condition: { match: { expr } } }),
        }
        rules.set(key, { ...entry, roles: [...new Set([...entry.roles, name])] })
      }
    }
  }
  const deny = {
    actions: [LOCKED_ACTION],
    effect: 'EFFECT_DENY',
    roles: ['*'],
    condition: { match: { expr: 'R.attr.locked == true' } },
  }
  return {
    apiVersion: 'api.cerbos.dev/v1',
    resourcePolicy: { version: 'default', resource: type, rules: [...rules.values(), deny] },
  }
}

/** Cerbos keeps no subjects, so the request carries the roles. */
function messageOf(
  { subject, roles, questions }: Request,
  value: (given: unknown) => unknown = (given) => given,
): object {
  const resources = questions.map(({ type, action, row: { id, ...attr } }) => ({
    actions: [action],
    resource: {
      kind: type,
      id,
      attr: Object.fromEntries(Object.entries(attr).map(([key, given]) => [key, value(given)])),
    },
  }))
  return { principal: { id: subject, roles }, resources }
}

/** The fields that are used here, with the numbers that Cerbos's API gives them. */
const { root } = protobuf.parse(`syntax = "proto3";
  message Value { oneof kind { string text = 3; bool flag = 4; } }
  message Principal { string id = 1; repeated string roles = 3; }
  message Resource { string kind = 1; string id = 3; map<string, Value> attr = 4; }
  message Entry { repeated string actions = 1; Resource resource = 2; }
  message Request { Principal principal = 3; repeated Entry resources = 4; }
  message Result { map<string, int32> actions = 2; }
  message Response { repeated Result results = 2; }`)
const GRPC_PATH = '/cerbos.svc.v1.CerbosService/CheckResources'

function grpcFrame(request: Request): Buffer {
  const message = messageOf(request, (given) => (typeof given === 'string' ? { text: given } : { flag: given }))
  const bytes = root.lookupType('Request').encode(message).finish()
  const head = Buffer.alloc(5)
  head.writeUInt32BE(bytes.length, 1)
  return Buffer.concat([head, bytes])
}

/** On loopback, with telemetry, metrics and request logs off. */
export async function startCerbos(stage: Stage, side: 'server' | 'load') {
  const folder = mkdtempSync(join(tmpdir(), 'gatepost-cerbos-'))
  stage.onEnd(() => rmSync(folder, { recursive: true }))
  mkdirSync(join(folder, 'policies'))
  for (const type of TYPES) writeFileSync(join(folder, 'policies', `${type}.json`), JSON.stringify(policyOf(type)))
  const [http, grpc] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
  const config = {
    server: { httpListenAddr: http, grpcListenAddr: grpc, metricsEnabled: false },
    storage: { driver: 'disk', disk: { directory: join(folder, 'policies'), watchForChanges: false } },
    telemetry: { disabled: true },
  }
  writeFileSync(join(folder, 'config.yaml'), JSON.stringify(config))
  const binary = join(
    dirname(createRequire(import.meta.url).resolve('@cerbos/cerbos-linux-x64/package.json')),
    'cerbos-linux-x64',
  )
  chmodSync(binary, 0o755)
  const [program = '', ...args] = pinned(side, [
    binary,
    'server',
    '--config',
    join(folder, 'config.yaml'),
    '--log-level',
    'error',
  ])
  const child = spawn(program, args, {
    env: { PATH: process.env.PATH, CERBOS_NO_TELEMETRY: '1', GOGC: '400' },
    stdio: 'ignore',
  })
  stage.onEnd(() => child.kill('SIGKILL'))
  while (
    !(await fetch(`http://${http}/_cerbos/health`).then(
      ({ ok }) => ok,
      () => false,
    ))
  ) {
    if (child.exitCode !== null) throw new Error('Cerbos did not start')
    await sleep(100)
  }
  const session = connect(`http://${grpc}`).on('error', () => undefined)
  stage.onEnd(() => session.destroy())
  const url = `http://${http}/api/check/resources`
  const pid = child.pid as number

  return {
    grpcAddress: grpc,
    httpTarget: (requests: Request[]) => ({
      url,
      pid,
      bodies: requests.map((request) => JSON.stringify(messageOf(request))),
    }),
    grpcTarget: (requests: Request[]) => ({
      url: `http://${grpc}${GRPC_PATH}`,
      pid,
      isGrpc: true,
      bodies: requests.map((request) => grpcFrame(request).toString('base64')),
    }),
    async askHttp(request: Request): Promise<boolean[]> {
      const { results } = await (await fetch(url, { method: 'POST', body: JSON.stringify(messageOf(request)) })).json()
      return results.map(({ actions }: { actions: object }) => Object.values(actions)[0] === 'EFFECT_ALLOW')
    },
    async askGrpc(request: Request): Promise<boolean[]> {
      const call = session.request({
        ':method': 'POST',
        ':path': GRPC_PATH,
        'content-type': 'application/grpc',
        te: 'trailers',
      })
      const { results } = root
        .lookupType('Response')
        .decode((await buffer(call.end(grpcFrame(request)))).subarray(5))
        .toJSON()
      return results.map(({ actions }: { actions: object }) => Object.values(actions)[0] === 1)
    },
  }
}

import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync } from 'node:fs'
import { basename, join } from 'node:path'
import { Deployment } from 'kubernetes-models/apps/v1'
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1'
import { Service } from 'kubernetes-models/v1'
import { expect, test } from 'vitest'
import { parse, parseAllDocuments } from 'yaml'
import { readSettings } from '../../service/settings.js'
import { newStore, scratchFolder, startProcess } from '../../service/test/support/service.js'
import { freshCheckout, ROOT, sh } from './checkout.js'

const read = (path) => readFileSync(join(ROOT, path), 'utf8')
const manifests = parseAllDocuments(read('deploy/kubernetes/gatepost.yaml')).map((document) => document.toJS())
const [container] = manifests[0].spec.template.spec.containers
const isRoot = process.getuid() === 0

/** Carries out the Dockerfile's instructions with a folder for each stage, on this machine's Node. */
async function replayImage() {
  const context = await freshCheckout()
  const ignored = read('.dockerignore')
    .split('\n')
    .map((line) => line.replace('**/', ''))
  const stages = {}
  let image
  for (const line of read('deploy/Dockerfile')
    .split('\n')
    .filter((text) => /^[A-Z]/.test(text))) {
    const [instruction, ...words] = line.split(' ')
    const rest = words.join(' ')
    if (instruction === 'FROM') {
      image = { root: scratchFolder(), env: {} }
      chmodSync(image.root, 0o755)
      stages[words[2]] = image
    } else if (instruction === 'WORKDIR') {
      image.cwd = join(image.root, rest)
      mkdirSync(image.cwd)
    } else if (instruction === 'COPY') {
      const stage = words[0].startsWith('--from=') && stages[words.shift().slice(7)]
      const target = words.pop()
      for (const source of words) {
        const to = join(image.cwd, target, target.endsWith('/') ? basename(source) : '')
        const filter = (path) => Boolean(stage) || !ignored.includes(basename(path))
        cpSync(join(stage ? stage.root : context, source), to, { recursive: true, verbatimSymlinks: true, filter })
      }
    } else if (instruction === 'RUN') await sh(isRoot ? rest : rest.replace(/ && chown .*/, ''), image.cwd, image.env)
    else if (instruction === 'ENV') Object.assign(image.env, Object.fromEntries(words.map((pair) => pair.split('='))))
    else if (['USER', 'EXPOSE', 'ENTRYPOINT', 'CMD'].includes(instruction)) image[instruction] = rest
    else throw new Error(`Cannot replay ${line}`)
  }
  return image
}

test("the image's steps give a service that runs without root, on either store, and answers the probes", async () => {
  const image = await replayImage()
  expect(existsSync(join(image.cwd, 'node_modules/vitest'))).toBe(false)
  expect([image.USER, JSON.parse(image.CMD), Number(image.EXPOSE)]).toEqual([
    '1000:1000',
    ['serve'],
    container.ports[0].containerPort,
  ])
  const command = [
    ...(isRoot ? ['setpriv', '--reuid=1000', '--regid=1000', '--clear-groups'] : []),
    ...JSON.parse(image.ENTRYPOINT),
  ]
  for (const store of [await newStore(), {}]) {
    const service = await startProcess(
      { ...image.env, GATEPOST_HOST: '127.0.0.1', ...store },
      { cwd: image.cwd, command },
    )
    for (const probe of [container.startupProbe, container.readinessProbe, container.livenessProbe]) {
      expect((await fetch(service.url + probe.httpGet.path)).status).toBe(200)
    }
    await service.ok('PUT', '/v1/policy', read('policies/blog.yaml'), { 'content-type': 'application/yaml' })
    expect(await service.allows('carol', 'post:publish', { tenant: 'acme' })).toBe(true)
    expect(await service.kill('SIGTERM')).toBe(0)
  }
})

test("the manifests fit Kubernetes's schemas, select the pods, and set only real settings", () => {
  const models = { Deployment, Service, PodDisruptionBudget }
  for (const manifest of manifests) {
    new models[manifest.kind](manifest).validate()
    expect(manifest.spec.selector.matchLabels ?? manifest.spec.selector).toEqual(
      manifests[0].spec.template.metadata.labels,
    )
  }
  const settings = readSettings(Object.fromEntries(container.env.map(({ name, value }) => [name, value])))
  for (const { name, value } of container.env) expect(String(settings[name])).toBe(value)
})

test('the compose file has Postgres and two instances, and takes its secrets from outside', () => {
  const { postgres, ...instances } = parse(read('docker-compose.yml'), { merge: true }).services
  const required = /\$\{\w+:\?[^}]*\}/g
  expect(postgres.environment.POSTGRES_PASSWORD).toMatch(required)
  expect(Object.keys(instances)).toHaveLength(2)
  for (const { environment, build } of Object.values(instances)) {
    expect(existsSync(join(ROOT, build.context, build.dockerfile))).toBe(true)
    const secret = 's'.repeat(32)
    const filled = Object.entries(environment).map(([name, value]) => [name, value.replace(required, secret)])
    expect(readSettings(Object.fromEntries(filled))).toMatchObject({
      DATABASE_URL: `postgres://${postgres.environment.POSTGRES_USER}:${secret}@postgres:5432/gatepost`,
      GATEPOST_JWT_SECRET: secret,
    })
  }
})

// `npm run example`: starts a Gatepost with an empty store, and then the tracker. Both forget everything when they end.
import { execFileSync, spawn } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

const gatepost = fileURLToPath(new URL('../../../dist/service/cli/main.js', import.meta.url))
const env = { GATEPOST_DATA_DIR: mkdtempSync(join(tmpdir(), 'tracker-')), PORT: '0' }
const token = execFileSync(process.execPath, [gatepost, 'token', '--expires-in', '1d'], {
  env,
  encoding: 'utf8',
}).trim()
const service = spawn(process.execPath, [gatepost, 'serve'], { env, stdio: ['ignore', 'pipe', 'inherit'] })

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit())
service.on('exit', () => process.exit(1))
process.on('exit', () => {
  service.kill('SIGKILL')
  rmSync(env.GATEPOST_DATA_DIR, { recursive: true, force: true, maxRetries: 3 })
})

createInterface({ input: service.stdout }).on('line', (line) => {
  const { url } = JSON.parse(line)
  if (!url) return
  console.log(`Gatepost's console is at ${url}/console. For it and for the command line:

  export GATEPOST_URL=${url} GATEPOST_TOKEN=${token}
`)
  Object.assign(process.env, { GATEPOST_URL: url, GATEPOST_TOKEN: token })
  void import('./server.js')
})

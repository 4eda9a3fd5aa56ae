import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { parseYaml } from '../../engine/documents/yaml.js'
import { readDocument } from '../../engine/policy/document.js'
import { finish } from '../../engine/steps.js'
import { planDocument } from '../../engine/writes/plan-document.js'
import { issueToken } from '../auth/issue.js'
import { EXAMPLE_CHECK } from '../http/routes/check.js'
import type { Instance } from '../instance.js'
import { claimRulesOf, keySettingsOf, type Settings } from '../settings.js'

const TOKEN_HOURS = 24

/** Loads the example into a store that was never written to. */
export async function loadExample({ replica, writer }: Instance): Promise<void> {
  if (replica.position.revision > 0) return
  const text = await readFile(createRequire(import.meta.url).resolve('#example-policy'), 'utf8')
  const document = finish(readDocument(parseYaml(text)))
  await writer.write({ author: { actor: 'gatepost:example' }, plan: (index) => planDocument(index, document) })
}

/** What a newcomer needs for a first request. */
export function welcome(url: string, settings: Settings): string {
  const keys = keySettingsOf(settings)
  const request = { subject: 'example', scopes: ['check', 'admin:write'], lifetimeMs: TOKEN_HOURS * 3_600_000 } as const
  const token =
    keys.kind === 'secret' ? issueToken(keys, claimRulesOf(settings), request) : '<a token from your issuer>'
  return `
Gatepost is running.

  URL         ${url}
  Console     ${url}/console
  Swagger UI  ${url}/docs
  Token       ${token}

The token may check and write, for ${TOKEN_HOURS} hours. By policies/blog.yaml, may alice edit her own post (yes)
and bob's (no), and is she an author (yes)? Ask:

curl -s ${url}/v1/check -H 'Authorization: Bearer ${token}' -H 'Content-Type: application/json' -d '${JSON.stringify(EXAMPLE_CHECK)}'

`
}

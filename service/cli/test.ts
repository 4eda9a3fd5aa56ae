import { existsSync } from 'node:fs'
import { dirname, isAbsolute, join, normalize } from 'node:path'
import * as z from 'zod'
import { readCheck, runBatch } from '../../engine/decisions/batch.js'
import type { Check } from '../../engine/decisions/request.js'
import { IS_TEST_FILE } from '../../engine/documents/folder.js'
import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { isObject } from '../../engine/json.js'
import { typeOf } from '../../engine/permission.js'
import * as field from '../../engine/policy/fields.js'
import { expandGrant, unlessEmpty } from '../../engine/policy/model.js'
import { closed, read } from '../../engine/policy/reading.js'
import { type Path, type Problem, suggest } from '../../engine/problems.js'
import { isSlip } from '../../engine/review/hints.js'
import { patternsOf } from '../../engine/review/universe.js'
import { placeOf } from '../../engine/review/warnings.js'
import { quote } from '../../engine/text.js'
import { StartError } from '../errors.js'
import { explanationOf } from '../phrases/explanation.js'
import { attempt, type Diagnostic, locate } from './files/locate.js'
import { filesIn, isFolder, parseFileText, readTextFile, STANDARD_INPUT } from './files/read.js'
import { counted, printJson } from './output.js'
import { type FileOptions, failWith, formatDiagnostic, loadPolicyFile } from './policy-file.js'

const REASONS = ['granted', 'denied', 'no_grant', 'unknown_permission'] as const

const suiteSchema = closed({
  policy: z.string().optional(),
  now: field.time.optional(),
  tests: z
    .array(
      z.looseObject({
        name: z.string().optional(),
        now: field.time.optional(),
        expect: z.enum(['allow', 'deny', ...REASONS]),
      }),
    )
    .min(1),
})

/** Runs the expectations in files, or in the test files of folders, against their policies. */
export function test(
  paths: string[],
  options: FileOptions & { readonly policy?: string; readonly strict?: boolean },
): void {
  const files = (paths.length > 0 ? paths : ['.']).flatMap(testFilesAt)
  if (files.length === 0) throw new StartError('There are no files named *.test.yaml here')
  const policies = new Map<string, ReturnType<typeof loadPolicyFile> & { reached: Set<string> }>()
  let total = 0
  const hints: Diagnostic[] = []
  const failures = files.flatMap((file) => {
    const text = readTextFile(file, options.encoding)
    const isProperty = (keys: readonly string[]) => keys.includes('properties') || keys.includes('context')
    const { value: suite, problems } = attempt(() =>
      read(suiteSchema, parseFileText(file, text, { isProperty }), 'invalid_request'),
    )
    if (!suite) return failWith(locate(file, text, problems, 'error'), options)
    const policyFile = options.policy ?? policyOf(file, suite.policy)
    const policy = policies.get(policyFile) ?? { ...loadPolicyFile(policyFile, options), reached: new Set<string>() }
    policies.set(policyFile, policy)
    total += suite.tests.length
    const outcomes = suite.tests.map((one, place) =>
      run(policy.index, { now: suite.now, ...one }, ['tests', place], policy.reached),
    )
    hints.push(
      ...locate(
        file,
        text,
        outcomes.flatMap(({ hint }) => hint ?? []),
        'hint',
      ),
    )
    return locate(
      file,
      text,
      outcomes.flatMap(({ failure }) => failure ?? []),
      'error',
    )
  })
  const unreached = [...policies.values()].flatMap(({ index, reached, ...source }) => {
    const rules = rulesOf(index).filter(({ key }) => !reached.has(key))
    return source.locate(
      rules.map(({ path }) => ({ path, message: 'no test was decided by this rule' })),
      'warning',
    )
  })
  if (options.json)
    printJson({
      passed: total - failures.length,
      failed: failures.length,
      failures,
      unreached,
      hints: unlessEmpty(hints),
    })
  else {
    for (const diagnostic of [...failures, ...hints, ...unreached]) console.log(formatDiagnostic(diagnostic))
    console.log(
      `${counted(total, 'test')}: ${total - failures.length} passed, ${failures.length} failed; ${counted(unreached.length, 'rule')} not reached.`,
    )
  }
  if (failures.length > 0 || (options.strict && unreached.length > 0)) process.exitCode = 1
}

function testFilesAt(path: string): string[] {
  return isFolder(path) ? filesIn(path).flatMap((file) => (IS_TEST_FILE.test(file) ? normalize(file) : [])) : [path]
}

/** The path of a test file's policy: what it names, or else the file that it is named after, or else its own folder. */
function policyOf(file: string, named: string | undefined): string {
  if (named !== undefined) return isAbsolute(named) ? named : join(dirname(file), named)
  if (file === STANDARD_INPUT) throw new StartError('Tests on standard input need --policy, or a "policy" key')
  const namesake = file.replace(IS_TEST_FILE, '.$1')
  return existsSync(namesake) ? namesake : dirname(file)
}

/** A malformed test fails, whatever it expects: a typing mistake must not pass for a refusal. */
function run(
  index: PolicyIndex,
  { name, now, expect, ...given }: z.output<typeof suiteSchema>['tests'][number],
  path: Path,
  reached: Set<string>,
): { failure?: Problem; hint?: Problem | undefined } {
  const subject = isObject(given.subject)
    ? given.subject
    : (given.subject ?? null) === null
      ? undefined
      : { id: given.subject }
  const check = readCheck({ ...given, subject }, [])
  const [result] = runBatch(
    index,
    { checks: [check], explain: true },
    now ? Date.parse(now) : Date.now(),
    (_, __, rule) => {
      if (rule?.kind === 'grant') reached.add(JSON.stringify([rule.grant.role, expandGrant(rule.grant.definition)]))
      if (rule?.kind === 'deny') reached.add(JSON.stringify(rule.deny.id))
    },
  )
  if (!result) return {}
  const { reason } = result
  const passes =
    expect === 'deny'
      ? reason === 'denied' || reason === 'no_grant'
      : reason === (expect === 'allow' ? 'granted' : expect)
  const typo = 'error' in check ? undefined : typoIn(index, check, expect === 'deny' && reason === 'no_grant')
  if (passes && !typo)
    return { hint: 'error' in check || result.allowed ? undefined : slipIn(given, result.missing, path) }
  const why = typo ? [typo] : explanationOf(result)
  const message = [`${name ? `${name}: ` : ''}expected ${expect}, got ${reason}`, ...why].join('\n    ')
  return { failure: { path, message } }
}

/** A refusal may rest on a value that is missing only because the test misspells its name. */
function slipIn(
  given: Record<string, unknown>,
  missing: readonly string[] | undefined,
  path: Path,
): Problem | undefined {
  for (const name of missing ?? []) {
    const [root = '', key = ''] = name.split('.')
    const holder = given[root]
    const values = root === 'context' || !isObject(holder) ? holder : holder.properties
    const slip = isObject(values) && Object.keys(values).find((one) => one !== key && isSlip(one, key))
    if (slip) return { path, message: `this is refused with ${name} missing, and ${quote(slip)} is given` }
  }
  return undefined
}

function typoIn(
  index: PolicyIndex,
  { role, permission = '', tenant }: Check,
  passesByDefault: boolean,
): string | undefined {
  if (role !== undefined) {
    const names = () => [...index.roles].map(({ name }) => name)
    return index.roles.resolve(role, tenant) ? undefined : `There is no such role${suggest(role, names())}`
  }
  const type = typeOf(permission)
  if (!passesByDefault || index.rules.types.has(type)) return undefined
  const types = new Set([...index.rules.types.keys(), ...patternsOf(index).map(typeOf)])
  if (types.has(type)) return undefined
  return `No rule names the type ${quote(type)}${suggest(type, types)}. If that is the point, expect no_grant`
}

function rulesOf({ roles, rules }: PolicyIndex): { key: string; path: Path }[] {
  const grants = [...roles].flatMap(({ name, tenant, definition }) =>
    definition.permissions.map((grant, place) => ({
      key: JSON.stringify([{ name, tenant }, expandGrant(grant)]),
      path: [...placeOf({ name, tenant }), 'permissions', place],
    })),
  )
  return [...grants, ...[...rules.denies.keys()].map((id) => ({ key: JSON.stringify(id), path: ['denies', id] }))]
}

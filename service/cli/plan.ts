import { writeFileSync } from 'node:fs'
import { createInterface } from 'node:readline/promises'
import { stringify } from 'yaml'
import { readDocument } from '../../engine/policy/document.js'
import type { Path } from '../../engine/problems.js'
import { hintsFor } from '../../engine/review/hints.js'
import { finish } from '../../engine/steps.js'
import { type Admin, type ApplyOptions, type PolicyDocument, type Report, RequestError } from '../../sdk/src/index.js'
import { StartError } from '../errors.js'
import { withProgress, withService } from './connect.js'
import { attempt, type Diagnostic } from './files/locate.js'
import { readSource } from './files/source.js'
import { liveRules } from './live-rules.js'
import { counted, printJson } from './output.js'
import { dataWarning, formatPlan, removalsIn } from './plan-text.js'
import { type FileOptions, failWith, formatDiagnostic } from './policy-file.js'

interface PlanOptions extends FileOptions {
  readonly prune?: boolean
  readonly pruneRules?: boolean
  readonly force?: boolean
}

function howOf({ prune, pruneRules, force }: PlanOptions): ApplyOptions {
  return { prune: pruneRules ? 'rules' : prune, force }
}

/** The file need not stand alone: it may name roles and types that only the live policy has. */
async function makePlan(
  admin: Admin,
  file: string,
  options: PlanOptions,
): Promise<{ document: PolicyDocument; report: Report & { hints?: Diagnostic[] } }> {
  const source = readSource(file, options.encoding)
  if (source.errors.length > 0) failWith(source.errors, options)
  if (typeof source.document !== 'object') throw new StartError(`${file}: this is not a policy document`)
  const document = source.document as PolicyDocument
  try {
    const report = await withProgress('Planning', admin.policy.put(document, { ...howOf(options), dryRun: true }))
    // A newer service may have taken what this release cannot read.
    const { value: read } = attempt(() => finish(readDocument(document)))
    const hints = source.locate(read ? hintsFor(read, Date.now(), await liveRules(admin)) : [], 'hint')
    return { document, report: { ...report, hints: hints.length > 0 ? hints : undefined } }
  } catch (error) {
    const errors = error instanceof RequestError ? error.problem.errors : undefined
    if (!errors) throw error
    return failWith(
      source.locate(
        errors.map(({ field, message }) => ({ path: parsePath(field), message })),
        'error',
      ),
      options,
    )
  }
}

function planText(report: Report & { hints?: Diagnostic[] }): string {
  const hints = (report.hints ?? []).map((hint) => formatDiagnostic(hint))
  return [formatPlan(report), ...(hints.length > 0 ? ['', ...hints] : [])].join('\n')
}

/** The reverse of `formatPath`. */
function parsePath(field: string): Path {
  return [...field.matchAll(/\[(\d+|"(?:[^"\\]|\\.)*")\]|([\w-]+)/g)].map(
    ([, bracketed, plain]) => plain ?? JSON.parse(bracketed as string),
  )
}

export function plan(file: string, options: PlanOptions & { readonly exitCode?: boolean }): Promise<void> {
  return withService(async ({ admin }) => {
    const { report } = await makePlan(admin, file, options)
    if (options.json) printJson(report)
    else console.log(planText(report))
    if (options.json) for (const line of dataWarning(report)) console.error(line)
    else if (report.changed && report.plan)
      console.log(`\nTo apply just this plan later: gatepost apply --plan ${report.plan}`)
    if (options.exitCode && report.changed) process.exitCode = 2
  })
}

export function apply(
  file: string,
  options: PlanOptions & {
    readonly yes?: boolean
    readonly wait?: boolean
    readonly revision?: string
    readonly plan?: string
  },
): Promise<void> {
  return withService(async ({ admin }) => {
    const { document, report } = await makePlan(admin, file, options)
    const changedSince = (revision: unknown) =>
      new StartError(`The policy has changed since the plan at revision ${revision}; nothing was applied`)
    if (options.revision !== undefined && options.revision !== String(report.revision))
      throw changedSince(options.revision)
    if (options.plan !== undefined && options.plan !== report.plan)
      throw new StartError('The file, or an entry that it manages, has changed since that plan; nothing was applied')
    if (!options.json) console.log(planText(report))
    else for (const line of dataWarning(report)) console.error(line)
    const removals = removalsIn(report)
    if (removals && !options.yes && file === '-')
      throw new StartError(`This removes ${removals}, and standard input cannot answer a question too; pass --yes`)
    if (removals && !options.yes && !(await confirm(`This removes ${removals}.`)))
      throw new StartError('Nothing was applied')
    const how = {
      ...howOf(options),
      // A service that names no plan can only be held to its revision.
      ...(options.revision === undefined && report.plan ? { plan: report.plan } : { ifMatch: report.revision }),
      wait: options.wait ? ('all' as const) : undefined,
    }
    const done = await withProgress('Applying', admin.policy.put(document, how)).catch((error) => {
      throw error instanceof RequestError && error.code === 'revision_mismatch' ? changedSince(report.revision) : error
    })
    if (options.json) printJson({ ...done, impact: report.impact })
    else if (done.changed)
      console.log(
        `\nApplied as revision ${done.revision}, affecting ${counted(report.impact?.subjects ?? 0, 'subject')}.`,
      )
  })
}

/** With nobody to answer, the answer is no. */
async function confirm(warning: string): Promise<boolean> {
  process.stderr.write(`\n${warning} Apply it? (--yes skips this question) [y/N] `)
  for await (const line of createInterface({ input: process.stdin })) return /^y(es)?$/i.test(line.trim())
  process.stderr.write('\n')
  return false
}

export function exportPolicy({ out, json }: { readonly out?: string; readonly json?: boolean }): Promise<void> {
  return withService(async ({ admin }) => {
    const document = await withProgress('Exporting', admin.policy.get())
    const text = policyText(document, json || /\.json$/i.test(out ?? ''))
    if (out === undefined) process.stdout.write(text)
    else writeFileSync(out, text)
  })
}

/** All text is quoted that any version of YAML could take for something else. */
export function policyText(document: object, asJson: boolean | undefined): string {
  if (asJson) return `${JSON.stringify(document, null, 2)}\n`
  return stringify(document, {
    aliasDuplicateObjects: false,
    lineWidth: 0,
    compat: 'yaml-1.1',
    blockQuote: false,
  })
}

import * as z from 'zod'
import { documentSchema, readDocument } from '../../engine/policy/document.js'
import { hintsFor } from '../../engine/review/hints.js'
import { beatenGrants, strayParents } from '../../engine/review/warnings.js'
import { finish } from '../../engine/steps.js'
import { counted, printJson } from './output.js'
import { type FileOptions, formatDiagnostic, readPolicy } from './policy-file.js'

/** Hints never change the status. */
export function validate(paths: string[], options: FileOptions & { readonly strict?: boolean }): void {
  const found = paths.flatMap((path) => {
    const { index, errors, document, locate } = readPolicy(path, options)
    if (!index) return errors
    return [
      ...locate([...strayParents(index), ...beatenGrants(index)], 'warning'),
      ...locate(hintsFor(finish(readDocument(document)), Date.now()), 'hint'),
    ]
  })
  const problems = found.filter(({ severity }) => severity !== 'hint')
  const hints = found.filter(({ severity }) => severity === 'hint')
  const errors = problems.filter(({ severity }) => severity === 'error').length
  if (options.json) printJson({ valid: errors === 0, problems, hints: hints.length > 0 ? hints : undefined })
  else {
    for (const diagnostic of found) console.log(formatDiagnostic(diagnostic))
    console.log(
      problems.length === 0
        ? 'Valid.'
        : `${counted(errors, 'error')}, ${counted(problems.length - errors, 'warning')}.`,
    )
  }
  if (errors > 0 || (options.strict && problems.length > 0)) process.exitCode = 1
}

export function schema(): void {
  const described = documentSchema.extend({ $schema: z.string().optional() }).meta({ title: 'Gatepost policy' })
  printJson(z.toJSONSchema(described, { io: 'input', unrepresentable: 'any', target: 'draft-7' }))
}

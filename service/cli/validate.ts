import * as z from 'zod'
import { documentSchema } from '../../engine/policy/document.js'
import { beatenGrants, strayParents } from '../../engine/review/warnings.js'
import { locate } from './files/locate.js'
import { counted, type FileOptions, formatDiagnostic, printJson, readPolicy } from './policy-file.js'

export function validate(files: string[], options: FileOptions & { readonly strict?: boolean }): void {
  const problems = files.flatMap((file) => {
    const { index, errors, text } = readPolicy(file, options)
    return index ? locate(file, text, [...strayParents(index), ...beatenGrants(index)], 'warning') : errors
  })
  const errors = problems.filter(({ severity }) => severity === 'error').length
  if (options.json) printJson({ valid: errors === 0, problems })
  else {
    for (const problem of problems) console.log(formatDiagnostic(problem))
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

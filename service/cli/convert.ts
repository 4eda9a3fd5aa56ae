import { loadPolicy } from '../../engine/load.js'
import { readDocument } from '../../engine/policy/document.js'
import { finish } from '../../engine/steps.js'
import { fromCasbin } from './convert/casbin.js'
import { readModel } from './convert/casbin-model.js'
import { fromCsv } from './convert/csv.js'
import type { DateOrder } from './convert/dates.js'
import { readTextFile } from './files/read.js'
import { policyText } from './plan.js'
import type { FileOptions } from './policy-file.js'

export function convertCasbin(file: string, { model, encoding, json }: FileOptions & { readonly model: string }): void {
  const document = fromCasbin(file, readTextFile(file, encoding), readModel(model, readTextFile(model, encoding)))
  loadPolicy(document)
  process.stdout.write(policyText(document, json))
}

export function convertCsv(
  file: string,
  options: FileOptions & { readonly dates?: DateOrder; readonly withRoles?: boolean },
): void {
  const document = fromCsv(file, readTextFile(file, options.encoding), options)
  finish(readDocument(document))
  process.stdout.write(policyText(document, options.json))
}

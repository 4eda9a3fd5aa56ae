import { loadPolicy } from '../../engine/load.js'
import { readDocument } from '../../engine/policy/document.js'
import { finish } from '../../engine/steps.js'
import { fromCasbin } from './convert/casbin.js'
import { readModel } from './convert/casbin-model.js'
import { fromSheet, type SheetOptions } from './convert/csv.js'
import { csvSheet, isWorkbook } from './convert/sheet.js'
import { readBytes, readTextFile, textOf } from './files/read.js'
import { policyText } from './plan.js'
import type { FileOptions } from './policy-file.js'

export function convertCasbin(file: string, { model, encoding, json }: FileOptions & { readonly model: string }): void {
  const document = fromCasbin(file, readTextFile(file, encoding), readModel(model, readTextFile(model, encoding)))
  loadPolicy(document)
  process.stdout.write(policyText(document, json))
}

export async function convertCsv(
  file: string,
  options: FileOptions & SheetOptions & { readonly sheet?: string },
): Promise<void> {
  const bytes = readBytes(file)
  const sheet = isWorkbook(file, bytes)
    ? await (await import('./convert/workbook.js')).workbookSheet(file, bytes, options.sheet)
    : csvSheet(file, textOf(file, bytes, options.encoding))
  const document = fromSheet(file, sheet, options)
  finish(readDocument(document))
  process.stdout.write(policyText(document, options.json))
}

import { isPolicyFile, mergeDocuments } from '../../../engine/documents/folder.js'
import type { Problem } from '../../../engine/problems.js'
import { StartError } from '../../errors.js'
import { attempt, type Diagnostic, locate } from './locate.js'
import { filesIn, isFolder, parseFileText, readTextFile } from './read.js'

/** A policy as it is written: in one file, in the files of a folder, or on standard input. */
export interface PolicySource {
  /** Whole only if there are no errors. */
  readonly document: unknown
  /** What keeps it from being one document. */
  readonly errors: readonly Diagnostic[]
  /** Finds the files and lines of places in the document. */
  locate(problems: readonly Problem[], severity: Diagnostic['severity']): Diagnostic[]
}

export function readSource(path: string, encoding: string | undefined): PolicySource {
  if (!isFolder(path)) return readFile(path, encoding)
  const files = new Map(
    filesIn(path)
      .filter(isPolicyFile)
      .map((file) => [file, readFile(file, encoding)]),
  )
  if (files.size === 0) throw new StartError(`${path}: this folder holds no .yaml, .yml or .json file but tests`)
  const parts = [...files].flatMap(([file, { document, errors }]) => (errors.length > 0 ? [] : { file, document }))
  const { document, problems, originOf } = mergeDocuments(parts)
  const inFiles = (placed: readonly (Problem & { file: string })[], severity: Diagnostic['severity']) =>
    [...files].flatMap(([file, source]) =>
      source.locate(
        placed.filter((problem) => problem.file === file),
        severity,
      ),
    )
  return {
    document,
    errors: [...[...files.values()].flatMap(({ errors }) => errors), ...inFiles(problems, 'error')],
    locate: (found, severity) =>
      inFiles(
        found.map(({ path, message }) => ({ ...originOf(path), message })),
        severity,
      ),
  }
}

function readFile(file: string, encoding: string | undefined): PolicySource {
  const text = readTextFile(file, encoding)
  const { value, problems } = attempt(() => parseFileText(file, text))
  const within = (found: readonly Problem[], severity: Diagnostic['severity']) => locate(file, text, found, severity)
  return { document: value, errors: within(problems, 'error'), locate: within }
}

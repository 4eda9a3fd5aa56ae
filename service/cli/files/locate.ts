import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument } from 'yaml'
import { InputError, type Path, type Problem } from '../../../engine/problems.js'

export interface Diagnostic {
  readonly file: string
  readonly line: number
  readonly column: number
  readonly severity: 'error' | 'warning' | 'hint'
  readonly path: Path
  readonly message: string
}

/** Finds where problems are in a YAML or JSON text. */
export function locate(
  file: string,
  text: string,
  problems: readonly Problem[],
  severity: Diagnostic['severity'],
): Diagnostic[] {
  if (problems.length === 0) return []
  const lineCounter = new LineCounter()
  const document = parseDocument(text, { lineCounter, stringKeys: true, uniqueKeys: false })

  function offsetOf(path: Path, message: string): number {
    const unknownKey = /^unknown key "([^"]*)"/.exec(message)?.[1]
    let node: unknown = document.contents
    let offset = 0
    for (const step of unknownKey === undefined ? path : [...path, unknownKey]) {
      if (isAlias(node)) node = node.resolve(document)
      const pair = isMap(node) ? node.items.find(({ key }) => String(key) === String(step)) : undefined
      const next = pair ? pair.value : isSeq(node) ? node.items[Number(step)] : undefined
      if (!pair && !next) break
      // A scalar is shown by its value, and anything larger by its key.
      const shown = pair && (!isScalar(next) || step === unknownKey) ? pair.key : next
      offset = (shown as Node).range?.[0] ?? offset
      node = next
    }
    return offset
  }

  const found = problems.map(({ path, message }) => {
    const [prefix = '', line, column] = /^line (\d+), column (\d+): /.exec(message) ?? []
    const at = prefix ? { line: Number(line), col: Number(column) } : lineCounter.linePos(offsetOf(path, message))
    return {
      file,
      line: Math.max(at.line, 1),
      column: Math.max(at.col, 1),
      severity,
      path,
      message: message.slice(prefix.length),
    }
  })
  return found.sort((a, b) => a.line - b.line || a.column - b.column)
}

/** The problems for which `work` is refused, or its result. */
export function attempt<T>(work: () => T): { value?: T; problems: readonly Problem[] } {
  try {
    return { value: work(), problems: [] }
  } catch (error) {
    if (error instanceof InputError) return { problems: error.problems }
    throw error
  }
}

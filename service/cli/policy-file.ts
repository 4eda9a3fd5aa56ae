import type { PolicyIndex } from '../../engine/index/policy-index.js'
import { isObject } from '../../engine/json.js'
import { loadPolicy } from '../../engine/load.js'
import { formatPath, type Path, type Problem } from '../../engine/problems.js'
import { Reported } from '../errors.js'
import { attempt, type Diagnostic } from './files/locate.js'
import { type PolicySource, readSource } from './files/source.js'
import { paint, printJson } from './output.js'

export interface FileOptions {
  readonly encoding?: string
  readonly json?: boolean
}

export interface PolicyFile extends PolicySource {
  /** Undefined if there are errors. */
  readonly index: PolicyIndex | undefined
}

/** Reads a policy that must stand alone. It finds all errors in one go: those of shape, and those of what entries name. */
export function readPolicy(path: string, { encoding }: FileOptions): PolicyFile {
  const source = readSource(path, encoding)
  if (source.errors.length > 0) return { ...source, index: undefined }
  const { value: index, problems } = attempt(() => loadPolicy(source.document))
  const hidden = problems.length > 0 && source.document ? problemsBehind(source.document, problems) : []
  return { ...source, index, errors: source.locate([...problems, ...hidden], 'error') }
}

/** The engine looks at references only in a well-formed document. So put harmless stand-ins for the malformed parts, and ask again. */
function problemsBehind(document: unknown, problems: readonly Problem[]): Problem[] {
  const patched = structuredClone(document)
  const places = problems.map(({ path, message }) => patch(patched, path, message))
  const isNew = ({ path }: Problem) => !places.some((place) => place?.every((step, at) => path[at] === step))
  return attempt(() => loadPolicy(patched)).problems.filter((problem) => isNew(problem) && problem.path.length > 0)
}

const STAND_INS: Record<string, unknown> = {
  permissions: 'x:x',
  denies: 'x:x',
  roles: 'everyone',
  inherits: 'everyone',
  exceptRoles: 'everyone',
}

/** Returns the place that it changed, if problems there should now be ignored. */
function patch(document: unknown, path: Path, message: string): Path | undefined {
  const at = (place: Path) =>
    place.reduce((node, step) => (node as Record<string, unknown> | undefined)?.[step], document) as Record<
      string,
      unknown
    >
  const unknownKeys = [...message.matchAll(/unknown key "([^"]*)"/g)].map(([, key]) => key as string)
  const listAt = path.findLastIndex((step) => typeof step === 'number')
  const standIn = STAND_INS[path[listAt - 1] as string]
  if (listAt > 1 && standIn && unknownKeys.length === 0) at(path.slice(0, listAt))[path[listAt] as number] = standIn
  else if (unknownKeys.length > 0 && isObject(at(path))) {
    for (const key of unknownKeys) delete at(path)[key]
    return path.length > 0 && listAt === path.length - 1 ? path : undefined
  } else if (path.length > 2 && isObject(at(path.slice(0, -1)))) {
    const key = path.at(-1) as string
    at(path.slice(0, -1))[key] = { permission: 'x:x', id: 'x', type: 'x' }[key]
  }
  return listAt > 1 && standIn ? path.slice(0, listAt + 1) : path
}

const TONES = { error: 'red', warning: 'yellow', hint: 'cyan' } as const

export function formatDiagnostic(
  { file, line, column, severity, path, message }: Diagnostic,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  const place = path.length > 0 ? `${formatPath(path)}: ` : ''
  return `${file}:${line}:${column}: ${paint(TONES[severity], severity, stream)}: ${place}${message}`
}

/** Prints diagnostics as the options ask, and ends the command with status 1. */
export function failWith(diagnostics: readonly Diagnostic[], { json }: FileOptions): never {
  if (json) printJson({ valid: false, problems: diagnostics })
  else for (const diagnostic of diagnostics) console.error(formatDiagnostic(diagnostic, process.stderr))
  throw new Reported()
}

export function loadPolicyFile(file: string, options: FileOptions): PolicyFile & { index: PolicyIndex } {
  const { index, errors, ...rest } = readPolicy(file, options)
  return index ? { index, errors, ...rest } : failWith(errors, options)
}

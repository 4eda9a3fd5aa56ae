import { isObject } from '../json.js'
import { documentSchema } from '../policy/document.js'
import { DEFAULT_SUBJECT_TYPE } from '../policy/model.js'
import { type Path, type Problem, suggest } from '../problems.js'
import { quote } from '../text.js'

// A folder of files as one policy.

export interface FolderEntry {
  readonly name: string
  readonly isFolder: boolean
}

const SECTIONS = Object.keys(documentSchema.shape)

export const IS_TEST_FILE: RegExp = /\.test\.(ya?ml|json)$/i

/** The files of a folder and of those within it, in order, but for hidden ones. */
export function filesWithin(folder: string, list: (folder: string) => FolderEntry[]): string[] {
  return list(folder)
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .sort((a, b) => (a.name < b.name ? -1 : 1))
    .flatMap(({ name, isFolder }) => {
      const path = `${folder.replace(/[\\/]$/, '')}/${name}`
      return isFolder ? filesWithin(path, list) : path
    })
}

export function isPolicyFile(path: string): boolean {
  return /\.(ya?ml|json)$/i.test(path) && !IS_TEST_FILE.test(path) && !/\.schema\.json$/i.test(path)
}

export interface PolicyPart {
  readonly file: string
  readonly document: unknown
}

/** A place in one of the files. */
export interface Origin {
  readonly file: string
  readonly path: Path
}

export interface Merged {
  readonly document: object
  /** Entries that are in two files, and sections of the wrong kind. With any, the document is not whole. */
  readonly problems: readonly (Origin & Problem)[]
  /** Where a place in the document came from. */
  originOf(path: Path): Origin
}

/** Joins documents section by section. No entry may be in two of them, so their order never matters. */
export function mergeDocuments(parts: readonly PolicyPart[]): Merged {
  const document: Record<string, unknown> = Object.create(null)
  const origins = new Map<string, Origin>()
  const listed = new Map<string, string>()
  const problems: (Origin & Problem)[] = []
  const twice = (file: string, path: Path, other: string) =>
    problems.push({ file, path, message: `is in both ${other} and ${file}; an entry may be in one file only` })

  function addAll(into: Record<string, unknown>, given: unknown, file: string, at: Path): void {
    if (!isObject(given)) return void problems.push({ file, path: at, message: 'must be an object' })
    for (const [key, value] of Object.entries(given)) {
      const path = [...at, key]
      if (at.length === 0 && !SECTIONS.includes(key)) {
        problems.push({ file, path, message: `unknown key ${quote(key)}${suggest(key, SECTIONS)}` })
        continue
      }
      const earlier = origins.get(JSON.stringify(path))
      if (!earlier) origins.set(JSON.stringify(path), { file, path })
      if (isShared(path)) {
        into[key] ??= Object.create(null)
        addAll(into[key] as Record<string, unknown>, value, file, path)
      } else if (at.length === 0 && (key === 'subjects' || key === 'records')) addItems(key, value, file)
      else if (!earlier) into[key] = value
      else if (at.length === 0 && key === 'version' && into[key] !== value)
        problems.push({ file, path, message: `differs from the version in ${earlier.file}` })
      else if (at.length > 0 || (key !== 'version' && key !== '$schema')) twice(file, path, earlier.file)
    }
  }

  function addItems(section: string, items: unknown, file: string): void {
    if (!Array.isArray(items)) return void problems.push({ file, path: [section], message: 'must be a list' })
    document[section] ??= []
    for (const [place, item] of items.entries()) {
      const path = [section, place]
      const name = JSON.stringify([section, item?.type ?? DEFAULT_SUBJECT_TYPE, String(item?.id)])
      const earlier = listed.get(name) ?? file
      if (earlier !== file && item?.id !== undefined) twice(file, path, earlier)
      listed.set(name, earlier)
      origins.set(JSON.stringify([section, (document[section] as unknown[]).push(item) - 1]), { file, path })
    }
  }

  for (const { file, document: part } of parts) addAll(document, part, file, [])
  return {
    document,
    problems,
    originOf(path) {
      for (let length = path.length; length > 0; length--) {
        const origin = origins.get(JSON.stringify(path.slice(0, length)))
        if (origin) return { file: origin.file, path: [...origin.path, ...path.slice(length)] }
      }
      return { file: parts[0]?.file ?? '', path }
    },
  }
}

/** Several files may each add entries here. */
function isShared([section, ...rest]: Path): boolean {
  if (section === 'tenants') return rest.length < 2 || (rest.length === 2 && rest[1] === 'roles')
  return rest.length === 0 && (section === 'resources' || section === 'roles' || section === 'denies')
}

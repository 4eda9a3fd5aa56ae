import { filesWithin, isPolicyFile, mergeDocuments } from '../../../engine/documents/folder.js'
import { parseYaml } from '../../../engine/documents/yaml.js'
import { formatPath, InputError } from '../../../engine/problems.js'

/** A policy document, from itself, its text, or the path or file URL of a file or a folder. */
export function documentFrom(source: object | string | URL): unknown {
  if (typeof source !== 'string' && !(source instanceof URL)) return JSON.parse(JSON.stringify(source))
  // The text of a policy has a key, and so a colon before a space, or braces.
  if (typeof source === 'string' && /:\s|^\s*\{|\n/.test(source)) return parseYaml(source)
  // Not imported, so that a test client with no file to read also runs outside Node.
  const fs = process.getBuiltinModule('node:fs')
  const path = source instanceof URL ? process.getBuiltinModule('node:url').fileURLToPath(source) : source
  const isFolder = (name: string) => fs.statSync(name).isDirectory()
  const list = (folder: string) =>
    fs.readdirSync(folder).map((name) => ({ name, isFolder: isFolder(`${folder}/${name}`) }))
  const files = isFolder(path) ? filesWithin(path, list).filter(isPolicyFile) : [path]
  if (files.length === 0) throw new TypeError(`${path} holds no policy file`)
  const { document, problems } = mergeDocuments(
    files.map((file) => ({ file, document: parse(file, fs.readFileSync(file, 'utf8')) })),
  )
  const [problem] = problems
  if (problem) throw refusal(problem.file, `${formatPath(problem.path)} ${problem.message}`.trim())
  return document
}

function parse(file: string, text: string): unknown {
  try {
    return /\.json$/i.test(file) ? JSON.parse(text.replace(/^\uFEFF/, '')) : parseYaml(text)
  } catch (error) {
    throw refusal(file, (error as Error).message)
  }
}

function refusal(file: string, why: string): InputError {
  return new InputError('invalid_policy', [{ path: [], message: `${file}: ${why}` }])
}

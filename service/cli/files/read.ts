import { readdirSync, readFileSync, realpathSync, statSync } from 'node:fs'
import { filesWithin } from '../../../engine/documents/folder.js'
import { parseYaml, type YamlRules } from '../../../engine/documents/yaml.js'
import { refuseInput } from '../../../engine/policy/reading.js'
import { codeOf, reasonOf, StartError } from '../../errors.js'
import { decodeUtf8 } from '../../json-text.js'
import { causeInWords } from '../../system-errors.js'

/** Bytes that Windows-1252 leaves unused, and runs of high bytes, which Western text does not have and other scripts do. */
const NOT_WESTERN = /[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}/
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ'

/**
 * A file's text, with LF line ends. It may be UTF-8, UTF-16, or in the named encoding. Other bytes are taken as
 * Windows-1252 if they could be, with a warning, since a wrong guess changes names.
 */
export function readTextFile(path: string, encoding?: string): string {
  return textOf(path, readBytes(path), encoding)
}

export const STANDARD_INPUT = '-'

export function readBytes(path: string): Buffer {
  try {
    return readFileSync(path === STANDARD_INPUT ? 0 : path)
  } catch (error) {
    throw new StartError(`${path}: ${codeOf(error) === 'ENOENT' ? 'there is no such file' : causeInWords(error)}`)
  }
}

export function isFolder(path: string): boolean {
  try {
    return path !== STANDARD_INPUT && statSync(path).isDirectory()
  } catch {
    // Reading it will say what is wrong.
    return false
  }
}

/** A folder that links lead to again is read once. */
export function filesIn(folder: string): string[] {
  const seen = new Set<string>()
  return filesWithin(folder, (path) => {
    const real = realpathSync(path)
    if (seen.has(real)) return []
    seen.add(real)
    return readdirSync(path).map((name) => ({ name, isFolder: isFolder(`${path}/${name}`) }))
  })
}

export function textOf(path: string, bytes: Buffer, encoding?: string): string {
  return decode(path, bytes, encoding)
    .replace(/\r+\n|\r/g, '\n')
    .replace(/^\uFEFF+/, '')
    .replace(/\cZ$/, '')
}

function decode(path: string, bytes: Buffer, encoding: string | undefined): string {
  // With no byte-order mark, the zero half of the first character tells.
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)
  const marked = isLittle ? 'utf-16le' : isBig ? 'utf-16be' : encoding
  try {
    if (marked === undefined) return decodeUtf8(bytes)
    const decoder = new TextDecoder(marked, { fatal: true })
    // Some releases of Node read this one as Latin-1.
    return decoder.encoding === 'windows-1252' ? fromWindows1252(bytes) : decoder.decode(bytes)
  } catch (error) {
    if (marked !== undefined) throw new StartError(`${path}: cannot be read as ${marked}: ${reasonOf(error)}`)
  }
  const line = bytes.toString().split('\uFFFD')[0]?.split('\n').length
  const isMixed = /[^\0-\x7f\uFFFD]/.test(bytes.toString())
  if (isMixed || NOT_WESTERN.test(bytes.toString('latin1'))) {
    throw new StartError(
      `${path}: line ${line} is not UTF-8, and its code page is unclear; save it as UTF-8, or pass --encoding`,
    )
  }
  console.error(
    `gatepost: ${path} is not UTF-8 (line ${line}), so it is read as Windows-1252; pass --encoding if it is another`,
  )
  return fromWindows1252(bytes)
}

function fromWindows1252(bytes: Buffer): string {
  return bytes.toString('latin1').replace(/[\x80-\x9f]/g, (char) => WINDOWS_1252[char.charCodeAt(0) - 0x80] as string)
}

/** Files larger than this are not searched for repeated keys, since the YAML parser is slow. */
const LARGEST_CHECKED_JSON = 2_000_000

export function parseFileText(path: string, text: string, rules?: YamlRules): unknown {
  if (text.trim() === '') refuseInput('invalid_policy', [], 'the file is empty')
  const isJson = path === STANDARD_INPUT ? /^\s*\{\s*"/.test(text) : /\.json$/i.test(path)
  if (!isJson) return parseYaml(text, rules)
  const value = parsePlacedJson(text)
  // JSON is YAML too, and only that parser tells of a repeated key.
  if (text.length <= LARGEST_CHECKED_JSON) parseYaml(text, { isProperty: () => false })
  return value
}

function parsePlacedJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    const [, cause, position] = /^(.*?)(?: in JSON at position (\d+).*|, (?:\.\.\.)?".*)?$/s.exec(reasonOf(error)) ?? []
    const lines = text.slice(0, position ? Number(position) : placeOfStrayToken(text)).split('\n')
    const place = `line ${lines.length}, column ${(lines.at(-1)?.length ?? 0) + 1}`
    return refuseInput('invalid_policy', [], `${place}: the text is not valid JSON: ${cause}`)
  }
}

/** V8 gives no position for these. It is the end of the longest beginning of the text that has none, found by halving. */
function placeOfStrayToken(text: string): number {
  let [low, high] = [0, text.length]
  while (low < high) {
    const middle = Math.ceil((low + high) / 2)
    try {
      JSON.parse(text.slice(0, middle))
      low = middle
    } catch (error) {
      if (reasonOf(error).startsWith('Unexpected token')) high = middle - 1
      else low = middle
    }
  }
  return low
}

import { readFileSync } from 'node:fs'
import { refuseInput } from '../../engine/policy/reading.js'
import { decodeUtf8, parseJson } from './json.js'
import { parseYaml } from './yaml.js'

/** The text of a file in UTF-8, or in the UTF-16 that Windows programs write. Any other encoding is refused. */
export function readTextFile(path: string): string {
  const bytes = readFileSync(path)
  // With no byte-order mark, the zero half of the first character tells.
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0)
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0)
  if (isLittle || isBig) return new TextDecoder(isLittle ? 'utf-16le' : 'utf-16be', { fatal: true }).decode(bytes)
  try {
    return decodeUtf8(bytes)
  } catch {
    const line = bytes.toString().split('\uFFFD')[0]?.split('\n').length
    return refuseInput(
      'invalid_policy',
      [],
      `line ${line} is not UTF-8, and its code page cannot be guessed; save the file as UTF-8`,
    )
  }
}

export function readPolicyFile(path: string): unknown {
  const text = readTextFile(path).replace(/\r\n?/g, '\n')
  return /\.json$/i.test(path) ? parseJson(text) : parseYaml(text)
}

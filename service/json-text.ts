import { isAscii, isUtf8 } from 'node:buffer'
import { refuseInput } from '../engine/policy/reading.js'
import { reasonOf } from './errors.js'

/** Bytes that are not UTF-8 are refused: decoded leniently, different ids would become the same text. */
export function decodeUtf8(bytes: Buffer): string {
  // Most bodies are ASCII, which only has to be copied.
  if (isAscii(bytes)) return bytes.toString('latin1')
  const text = bytes.toString('utf8')
  if (text.includes('\uFFFD') && !isUtf8(bytes)) refuseInput('invalid_request', [], 'the text is not valid UTF-8')
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text
}

/** A key named `__proto__` stays an ordinary own key, and nothing here merges objects by assignment. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch (error) {
    return refuseInput('invalid_request', [], `the text is not valid JSON: ${reasonOf(error)}`)
  }
}

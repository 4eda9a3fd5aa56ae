import { serialize } from 'node:v8'
import { parentPort, workerData } from 'node:worker_threads'
import { parseYaml } from '../../../engine/documents/yaml.js'
import { isObject, TOO_DEEP } from '../../../engine/json.js'
import { InputError } from '../../../engine/problems.js'
import { decodeUtf8, parseJson } from '../../json-text.js'

export type Format = 'json' | 'yaml'

export interface Job {
  /** Its buffer holds nothing else. */
  readonly bytes: Uint8Array<ArrayBuffer>
  readonly format: Format
}

/** A document with its long lists cut up, so that the main thread can take it in a little at a time. */
export interface Pieces {
  readonly outline: Uint8Array
  /** They are parts of one buffer, which the system gets back whole. */
  readonly lists: readonly [section: string, items: Uint8Array<ArrayBuffer>][]
}

export type Outcome = Pieces | Pick<InputError, 'code' | 'problems'>

const ITEMS_PER_PIECE = 1000

function run({ bytes, format }: Job): Outcome {
  try {
    const text = decodeUtf8(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length))
    return cutUp(format === 'json' ? parseJson(text) : parseYaml(text))
  } catch (error) {
    if (error instanceof InputError) return { code: error.code, problems: error.problems }
    if (error instanceof RangeError)
      return { code: 'invalid_policy', problems: [{ path: [], message: `the policy ${TOO_DEEP}` }] }
    throw error
  }
}

function cutUp(document: unknown): Pieces {
  const lists: [string, Uint8Array][] = []
  for (const section of ['subjects', 'records']) {
    if (!isObject(document) || !Array.isArray(document[section])) continue
    const items = document[section]
    document[section] = []
    for (let at = 0; at < items.length; at += ITEMS_PER_PIECE) {
      lists.push([section, serialize(items.slice(at, at + ITEMS_PER_PIECE))])
    }
  }
  const buffer = new ArrayBuffer(lists.reduce((sum, [, piece]) => sum + piece.length, 0))
  let end = 0
  return {
    outline: serialize(document),
    lists: lists.map(([section, piece]) => {
      const part = new Uint8Array(buffer, end, piece.length)
      part.set(piece)
      end += piece.length
      return [section, part]
    }),
  }
}

const outcome = run(workerData)
// Handed over, and not copied on the main thread.
parentPort?.postMessage(outcome, 'lists' in outcome ? outcome.lists.slice(0, 1).map(([, part]) => part.buffer) : [])

import { isMap, isScalar, isSeq, LineCounter, type Node, parseDocument, type Scalar } from 'yaml'
import { refuseInput } from '../../engine/policy/reading.js'
import { reasonOf } from '../errors.js'

/** The only keys, outside properties, whose values are not text. */
const TYPED_KEYS = ['version', 'own']

/** Reads a policy written in YAML. Names keep the text that was typed: `id: 007` is "007", and not 7. */
export function parseYaml(text: string): unknown {
  const lineCounter = new LineCounter()
  const document = parseDocument(text, {
    lineCounter,
    prettyErrors: false,
    stringKeys: true,
    schema: 'core',
    merge: true,
    // Dates, sets and bytes are not JSON.
    resolveKnownTags: false,
  })
  const [fault] = [...document.errors, ...document.warnings]
  if (fault) {
    const { line, col } = lineCounter.linePos(fault.pos[0])
    refuseInput('invalid_policy', [], `line ${line}, column ${col}: ${fault.message}`)
  }
  keepText(document.contents, [])
  try {
    return document.toJS()
  } catch (error) {
    return refuseInput('invalid_policy', [], reasonOf(error))
  }
}

function keepText(node: Node | null, keys: readonly string[]): void {
  if (isSeq(node)) for (const item of node.items) keepText(item as Node, keys)
  if (isMap(node)) for (const { key, value } of node.items) keepText(value as Node, [...keys, String(key)])
  if (!isScalar(node) || node.tag || (typeof node.value !== 'number' && typeof node.value !== 'boolean')) return
  const isProperty = (keys[0] === 'subjects' || keys[0] === 'records') && keys[1] === 'properties'
  if (isProperty ? losesDigits(node) : !TYPED_KEYS.includes(keys.at(-1) ?? '')) node.value = node.source
}

function losesDigits({ source = '', value }: Scalar): boolean {
  return /^[-+]?\d+$/.test(source) && (/^[-+]?0\d/.test(source) || !Number.isSafeInteger(value))
}

import { isMap, isScalar, isSeq, LineCounter, type Node, parseDocument, type Scalar } from 'yaml'
import { refuseInput } from '../../engine/policy/reading.js'
import { reasonOf } from '../errors.js'

/** The only keys, outside properties, whose values are not text. */
const TYPED_KEYS = ['version', 'own']

export interface YamlRules {
  /** Whether the values under these keys are an app's data, where a number is a number. */
  isProperty(keys: readonly string[]): boolean
}

const POLICY: YamlRules = {
  isProperty: ([section, key]) => (section === 'subjects' || section === 'records') && key === 'properties',
}

/** Reads a policy written in YAML. Names keep the text that was typed: `id: 007` is "007", and not 7. */
export function parseYaml(text: string, { isProperty }: YamlRules = POLICY): unknown {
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
  keepText(document.contents, [], isProperty)
  try {
    return document.toJS()
  } catch (error) {
    return refuseInput('invalid_policy', [], reasonOf(error))
  }
}

function keepText(node: Node | null, keys: readonly string[], isProperty: YamlRules['isProperty']): void {
  if (isSeq(node)) for (const item of node.items) keepText(item as Node, keys, isProperty)
  if (isMap(node)) for (const { key, value } of node.items) keepText(value as Node, [...keys, String(key)], isProperty)
  if (!isScalar(node) || node.tag || (typeof node.value !== 'number' && typeof node.value !== 'boolean')) return
  if (isProperty(keys) ? losesDigits(node) : !TYPED_KEYS.includes(keys.at(-1) ?? '')) node.value = node.source
}

function losesDigits({ source = '', value }: Scalar): boolean {
  return /^[-+]?\d+$/.test(source) && (/^[-+]?0\d/.test(source) || !Number.isSafeInteger(value))
}

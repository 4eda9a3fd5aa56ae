import { type ErrorCode, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Scalar } from 'yaml'
import { refuseInput } from '../policy/reading.js'
import { checkAliases, type Refuse } from './yaml-aliases.js'

/** The only keys, outside properties, whose values are not text. */
const TYPED_KEYS = ['version', 'own', 'isolated', 'everywhere']

const NUMBER_OR_ID = /^(0x[\da-f]+|0o\d+|\d+e\d+)$/i

const TAG_ADVICE = 'YAML takes a leading "!" for a tag; put the whole value in quotes'
const FAULTS: Partial<Record<ErrorCode, string>> = {
  TAG_RESOLVE_FAILED: TAG_ADVICE,
  MULTIPLE_DOCS: 'a second document starts here; a file holds only one',
}

export interface YamlRules {
  /** Whether the values under these keys are an app's data, where a number is a number. */
  isProperty(keys: readonly string[]): boolean
}

const POLICY: YamlRules = {
  isProperty: ([section, key, ofTenant]) =>
    section === 'tenants'
      ? ofTenant === 'properties'
      : (section === 'subjects' || section === 'records') && key === 'properties',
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
  const refuse: Refuse = (offset, message) => {
    const { line, col } = lineCounter.linePos(offset ?? 0)
    return refuseInput('invalid_policy', [], `line ${line}, column ${col}: ${message}`)
  }
  const [fault] = [...document.errors, ...document.warnings]
  if (fault) refuse(fault.pos[0], FAULTS[fault.code] ?? fault.message)
  checkAliases(document.contents, refuse)

  function keepText(node: unknown, keys: readonly string[]): void {
    // YAML drops a lone "!", which would turn a condition into its opposite.
    if (isNode(node) && node.tag === '!') refuse(node.range?.[0], TAG_ADVICE)
    if (isSeq(node)) for (const item of node.items) keepText(item, keys)
    // `description:` with nothing after it.
    if (isMap(node) && !isProperty(keys))
      node.items = node.items.filter(
        ({ key, value }) => String(key) !== 'description' || keys.length < 2 || !isBlank(value),
      )
    if (isMap(node)) for (const { key, value } of node.items) keepText(value, [...keys, String(key)])
    if (!isScalar(node) || node.tag || (typeof node.value !== 'number' && typeof node.value !== 'boolean')) return
    if (isProperty(keys) ? losesDigits(node) : !TYPED_KEYS.includes(keys.at(-1) ?? '')) node.value = node.source
    else if (NUMBER_OR_ID.test(node.source ?? ''))
      refuse(
        node.range?.[0],
        `${node.source} could be a number or an id; write it in plain digits, or put it in quotes`,
      )
  }
  keepText(document.contents, [])
  try {
    // `checkAliases` has limited them by size, which is kinder than by count.
    return document.toJS({ maxAliasCount: -1 })
  } catch (error) {
    return refuseInput('invalid_policy', [], (error as Error).message)
  }
}

function isBlank(node: unknown): boolean {
  return node === null || (isScalar(node) && node.value === null)
}

function losesDigits({ source = '', value }: Scalar): boolean {
  return /^[-+]?\d+$/.test(source) && (/^[-+]?0\d/.test(source) || !Number.isSafeInteger(value))
}

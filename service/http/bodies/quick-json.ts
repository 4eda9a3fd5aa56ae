import { isAscii } from 'node:buffer'
import { limits } from '../../../engine/limits.js'

const TAB = 0x09
const NEWLINE = 0x0a
const RETURN = 0x0d
const SPACE = 0x20
const QUOTE = 0x22
const COMMA = 0x2c
const ZERO = 0x30
const NINE = 0x39
const COLON = 0x3a
const BACKSLASH = 0x5c
const OPEN_LIST = 0x5b
const CLOSE_LIST = 0x5d
const OPEN_OBJECT = 0x7b
const CLOSE_OBJECT = 0x7d

/** A whole number of this many digits is always exact. */
const EXACT_DIGITS = 15
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y

/** The names that were met lately, by a hash of their bytes. A newcomer takes its slot over. */
const names: string[] = new Array(4096).fill('')
const DECLINED = new Error('The text is left to JSON.parse')

/**
 * Gives what `JSON.parse` would, or undefined to leave the text to it: text that is not ASCII, is malformed or very
 * deep, or has a key named `__proto__`.
 *
 * `JSON.parse` files every value of up to ten characters in V8's table of strings. With ids that short, that takes
 * longer than deciding a batch does; with numbers or UUIDs, the two readers are level.
 *
 * A long string in the result points into the whole text, and whatever keeps one keeps all of it. Keys, and the values
 * of `permission` and `type`, which the engine caches, are copies.
 */
export function quickJson(bytes: Buffer): unknown {
  if (!isAscii(bytes)) return undefined
  try {
    return new Reader(bytes).whole()
  } catch {
    return undefined
  }
}

class Reader {
  readonly #bytes: Buffer
  readonly #text: string
  #at = 0

  constructor(bytes: Buffer) {
    this.#bytes = bytes
    this.#text = bytes.toString('latin1')
  }

  whole(): unknown {
    const value = this.#value(0)
    if (this.#at < this.#bytes.length && this.#peek() !== undefined) throw DECLINED
    return value
  }

  #value(depth: number): unknown {
    const first = this.#peek()
    if (first === QUOTE) return this.#string()
    if (depth > limits.nesting) throw DECLINED
    if (first === OPEN_OBJECT) return this.#object(depth + 1)
    if (first === OPEN_LIST) return this.#list(depth + 1)
    if (this.#takeWord('false')) return false
    if (this.#takeWord('true')) return true
    return this.#takeWord('null') ? null : this.#number()
  }

  #object(depth: number): object {
    const object: Record<string, unknown> = {}
    this.#at++
    if (this.#take(CLOSE_OBJECT)) return object
    do {
      if (this.#peek() !== QUOTE) throw DECLINED
      const key = this.#name()
      if (key === '__proto__' || !this.#take(COLON)) throw DECLINED
      const isName = (key === 'permission' || key === 'type') && this.#peek() === QUOTE
      object[key] = isName ? this.#name() : this.#value(depth)
    } while (this.#take(COMMA))
    if (!this.#take(CLOSE_OBJECT)) throw DECLINED
    return object
  }

  #list(depth: number): unknown[] {
    const list: unknown[] = []
    this.#at++
    if (this.#take(CLOSE_LIST)) return list
    do list.push(this.#value(depth))
    while (this.#take(COMMA))
    if (!this.#take(CLOSE_LIST)) throw DECLINED
    return list
  }

  #string(): string {
    const bytes = this.#bytes
    const start = this.#at + 1
    let end = start
    while (isPlain(bytes[end] as number)) end++
    if (bytes[end] !== QUOTE) return this.#unusualString()
    this.#at = end + 1
    return this.#text.slice(start, end)
  }

  /** A string that is likely to come again. */
  #name(): string {
    const bytes = this.#bytes
    const start = this.#at + 1
    let end = start
    let hash = 0
    for (; isPlain(bytes[end] as number); end++) hash = (hash * 31 + (bytes[end] as number)) | 0
    if (bytes[end] !== QUOTE || end - start > limits.permissionLength) return this.#unusualString()
    this.#at = end + 1
    const slot = hash & (names.length - 1)
    const known = names[slot] as string
    if (known.length === end - start && this.#spells(known, start)) return known
    const name = bytes.toString('latin1', start, end)
    names[slot] = name
    return name
  }

  /** One with escapes, or any other that the loops above stop short in. */
  #unusualString(): string {
    const bytes = this.#bytes
    const start = this.#at
    let end = start + 1
    while (end < bytes.length && bytes[end] !== QUOTE) end += bytes[end] === BACKSLASH ? 2 : 1
    this.#at = end + 1
    return JSON.parse(this.#text.slice(start, end + 1))
  }

  #number(): number {
    const bytes = this.#bytes
    const start = this.#at
    let end = start
    let whole = 0
    for (; isDigit(bytes[end] as number); end++) whole = whole * 10 + (bytes[end] as number) - ZERO
    const isPlainWhole = whole > 0 && bytes[start] !== ZERO && end - start <= EXACT_DIGITS
    if (isPlainWhole && (bytes[end] === COMMA || bytes[end] === CLOSE_OBJECT)) {
      this.#at = end
      return whole
    }
    NUMBER.lastIndex = start
    if (!NUMBER.test(this.#text)) throw DECLINED
    this.#at = NUMBER.lastIndex
    return Number(this.#text.slice(start, this.#at))
  }

  /** Skips white space, and gives the byte after it. */
  #peek(): number | undefined {
    let byte = this.#bytes[this.#at]
    if ((byte as number) > SPACE) return byte
    while (byte === SPACE || byte === NEWLINE || byte === RETURN || byte === TAB) byte = this.#bytes[++this.#at]
    return byte
  }

  #take(byte: number): boolean {
    if (this.#peek() !== byte) return false
    this.#at++
    return true
  }

  #takeWord(word: string): boolean {
    if (!this.#spells(word, this.#at)) return false
    this.#at += word.length
    return true
  }

  #spells(word: string, start: number): boolean {
    const bytes = this.#bytes
    for (let at = 0; at < word.length; at++) if (bytes[start + at] !== word.charCodeAt(at)) return false
    return true
  }
}

/** Whether a byte within a string stands for itself. */
function isPlain(byte: number): boolean {
  return byte > QUOTE ? byte !== BACKSLASH : byte >= SPACE && byte !== QUOTE
}

function isDigit(byte: number): boolean {
  return byte >= ZERO && byte <= NINE
}

import { Readable } from 'node:stream'
import { setImmediate as nextTurn } from 'node:timers/promises'

// An answer can hold a million ids. Made into one text, it would hold up every check, and leave enough garbage to set
// off a full collection.

/** Of the values that are written in one go. */
const MOST_VALUES = 2000
const PIECE_LENGTH = 64 * 1024

/** What `JSON.stringify` gives, in pieces. The value must not change until the last has been taken. */
export function* jsonPieces(value: object): Generator<string> {
  let piece = ''
  for (const part of partsOf(value)) {
    piece += part
    if (piece.length < PIECE_LENGTH) continue
    yield piece
    piece = ''
  }
  if (piece) yield piece
}

/** A body: the text itself if it is one piece, and otherwise a stream that makes each as the reader takes it. */
export function bodyOf(pieces: IterableIterator<string>): string | Readable {
  const [first, second] = [pieces.next(), pieces.next()]
  if (second.done) return first.value
  return Readable.from(oneEachTurn([first.value, second.value], pieces), { objectMode: false })
}

async function* oneEachTurn(...lists: Iterable<string>[]): AsyncGenerator<string> {
  for (const pieces of lists) {
    for (const piece of pieces) {
      yield piece
      await nextTurn()
    }
  }
}

function* partsOf(value: unknown): Generator<string> {
  if (roomAfter(value, MOST_VALUES) >= 0) yield JSON.stringify(value)
  else if (Array.isArray(value)) yield* partsOfList(value)
  else {
    let opening = '{'
    for (const [key, member] of Object.entries(value as object)) {
      if (member === undefined) continue
      yield `${opening}${JSON.stringify(key)}:`
      yield* partsOf(member)
      opening = ','
    }
    yield opening === '{' ? '{}' : '}'
  }
}

function* partsOfList(list: readonly unknown[]): Generator<string> {
  for (let start = 0, end = 0; start < list.length; start = end) {
    for (let room = MOST_VALUES; end < list.length; end++) {
      room = roomAfter(list[end], room)
      if (room < 0) break
    }
    yield start === 0 ? '[' : ','
    if (end > start) yield JSON.stringify(list.slice(start, end)).slice(1, -1)
    else yield* partsOf(list[end++])
  }
  yield ']'
}

/** Takes one off for the value and for each within it, and stops counting below zero. */
function roomAfter(value: unknown, room: number): number {
  if (typeof value !== 'object' || value === null) return room - 1
  let left = room - 1
  for (const part of Array.isArray(value) ? value : Object.values(value)) {
    if (left < 0) break
    left = roomAfter(part, left)
  }
  return left
}

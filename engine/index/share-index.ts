import { type Assignment, isSameRef } from '../policy/model.js'
import { type HashedRow, hashOf } from './row-table.js'

// A check asks each of a subject's groups about each row above its own, and the answer is nearly always no.

/** A Bloom filter of the types and the ids of some rows. A no is sure, and takes one read. */
export type Sieve = readonly number[]

/** An assignment on a row, in a chain of those whose hashes end alike. */
interface Share {
  readonly hash: number
  readonly assignment: Assignment
  readonly next: Share | undefined
  /** The last that was found to be its row, so that the ids need not be compared again. */
  row: HashedRow | undefined
}

/** Finds a subject's assignments by their row. */
export interface ShareIndex {
  readonly sieve: Sieve
  readonly chains: readonly (Share | undefined)[]
}

const WORDS = 16
/** It is copied: V8 would see that the groups' sieves live long, and put each request's in the old generation too. */
const EMPTY_SIEVE = Array.from({ length: WORDS }, () => 0)
/** Fewer are indexed again sooner than they are found in a cache. */
const FEWEST_KEPT = 8
const indexes = new WeakMap<readonly Assignment[], ShareIndex>()

export function shareIndexOf(assignments: readonly Assignment[]): ShareIndex {
  const isKept = assignments.length >= FEWEST_KEPT
  const known = isKept && indexes.get(assignments)
  if (known) return known
  const sieve = EMPTY_SIEVE.slice()
  const chains = new Array<Share | undefined>(2 ** (32 - Math.clz32(assignments.length))).fill(undefined)
  // Backward, so that a chain keeps their order.
  for (let place = assignments.length - 1; place >= 0; place--) {
    const assignment = assignments[place] as Assignment
    if (!assignment.resource) break
    const hash = hashOf(assignment.resource.id)
    sift(sieve, hash)
    sift(sieve, hashOf(assignment.resource.type))
    const slot = hash & (chains.length - 1)
    chains[slot] = { hash, assignment, next: chains[slot], row: undefined }
  }
  const index = { sieve, chains }
  if (isKept) indexes.set(assignments, index)
  return index
}

export function assignmentsOn(row: HashedRow, { chains }: ShareIndex): Assignment[] {
  const found: Assignment[] = []
  for (let share = chains[row.hash & (chains.length - 1)]; share; share = share.next) {
    if (share.hash !== row.hash) continue
    const { assignment } = share
    if (share.row !== row && !isSameRef(assignment.resource, row)) continue
    // The id of any other row may keep a whole request in memory.
    if (share.row !== row && row.isLinked) share.row = row
    found.push(assignment)
  }
  return found
}

/** The sieves of several holders. */
export interface Sieves {
  readonly union: Sieve
  /** Each one's first word, then each one's second, and so on: asking them all about a row reads one short run. */
  readonly words: readonly number[]
}

export function sievesOf(holders: readonly { readonly shares: ShareIndex }[]): Sieves {
  const only = holders.length === 1 && holders[0]?.shares.sieve
  if (only) return { union: only, words: only }
  const union = EMPTY_SIEVE.slice()
  const words = new Array<number>(WORDS * holders.length).fill(0)
  for (const [place, { shares }] of holders.entries()) {
    for (let word = 0; word < WORDS; word++) {
      words[word * holders.length + place] = shares.sieve[word] as number
      union[word] = (union[word] as number) | (shares.sieve[word] as number)
    }
  }
  return { union, words }
}

export function unionOf(all: readonly Sieves[]): Sieve {
  if (all.length === 1) return (all[0] as Sieves).union
  const whole = EMPTY_SIEVE.slice()
  for (const { union } of all)
    for (let word = 0; word < WORDS; word++) whole[word] = (whole[word] as number) | (union[word] as number)
  return whole
}

/** The place of the first holder, from `from` on, that may have an assignment on the row. Past the last, -1. */
export function nextHolder({ union, words }: Sieves, hash: number, from: number): number {
  if (!mayHold(union, hash)) return -1
  const count = words.length / WORDS
  const start = wordOf(hash) * count
  const bits = bitsOf(hash)
  for (let place = from; place < count; place++) if (((words[start + place] as number) & bits) === bits) return place
  return -1
}

export function mayHold(sieve: Sieve, hash: number): boolean {
  const bits = bitsOf(hash)
  return ((sieve[wordOf(hash)] as number) & bits) === bits
}

function sift(sieve: number[], hash: number): void {
  sieve[wordOf(hash)] = (sieve[wordOf(hash)] as number) | bitsOf(hash)
}

function wordOf(hash: number): number {
  return (hash >>> 10) & (WORDS - 1)
}

function bitsOf(hash: number): number {
  return (1 << (hash >>> 25)) | (1 << (hash >>> 20)) | (1 << (hash >>> 15))
}

import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { allPages } from '../store/paging.js'

const NAMES = ['a', 'b', 'c', 'd', 'e']

function source({ failsAfter = '' } = {}) {
  const reads = { begun: 0, ended: 0 }
  const pages = allPages(
    2,
    async ({ after: [last] = [], limit }) => {
      reads.begun++
      await nextTurn()
      reads.ended++
      if (last === failsAfter) throw new Error('The connection is lost')
      return NAMES.filter((name) => name > (last ?? '')).slice(0, limit)
    },
    (name) => [name],
  )
  return { reads, pages }
}

test('pages come in order, each while the next is being read', async () => {
  const { reads, pages } = source()
  const seen = []
  for await (const page of pages) seen.push(`${page.join('')} ${reads.begun}`)
  expect(seen).toEqual(['ab 2', 'cd 3', 'e 3'])
})

test('no read outlives a caller that stops early', async () => {
  const { reads, pages } = source({ failsAfter: 'b' })
  await pages.next()
  await pages.return(undefined)
  expect(reads).toEqual({ begun: 2, ended: 2 })
})

test('a read that fails while the caller is busy is thrown, and not taken for the end', async () => {
  const { pages } = source({ failsAfter: 'b' })
  await pages.next()
  await nextTurn()
  await expect(pages.next()).rejects.toThrow('The connection is lost')
})

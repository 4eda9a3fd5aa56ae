import { expect, test } from 'vitest'
import { readTime } from '../written-time.js'

test.each([
  ...[
    '2040-03-04',
    '2040/3/4',
    '2040-03-04 00:00:00Z',
    '2040-03-04T00:00:00+0000',
    '2040-03-04t01:00+01',
    '2040-03-03 19:00 -05:00',
  ],
  ...['2040-03-04 12:00 AM UTC', '4 Mar 2040', '04-MAR-2040', '4th March 2040', 'March 4, 2040', 'Mar. 4 2040'],
])('%s is that instant', (text) => expect(readTime(text)).toBe(Date.UTC(2040, 2, 4)))

test.each([
  '',
  '2040',
  '2040-02-30',
  '2040-03-04 09:00',
  '2040-03-04T25:00Z',
  '04/03/2040',
  '4 Ma 2040',
  '4 Marsh 2040',
  '4 Mar 40',
  '2040-03-04 13:00 PM UTC',
  '7d',
])('"%s" is no time, or could be several', (text) => expect(readTime(text)).toBeUndefined())

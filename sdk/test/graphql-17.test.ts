import { version } from 'graphql'
import { expect, test, vi } from 'vitest'
import { describeGuards } from './support/graphql-suite.js'

vi.mock('graphql', () => import('graphql17'))

test('this is graphql 17', () => expect(version).toMatch(/^17\./))
describeGuards()

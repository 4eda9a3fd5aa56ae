import { version } from 'graphql'
import { expect, test } from 'vitest'
import { describeGuards } from './support/graphql-suite.js'

test('this is graphql 16', () => expect(version).toMatch(/^16\./))
describeGuards()

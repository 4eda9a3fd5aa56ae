import { parseCondition } from './conditions/parse.js'
import { PolicyIndex } from './index/policy-index.js'
import { readDocument } from './policy/document.js'
import { finish } from './steps.js'
import { type ApplyOptions, planDocument } from './writes/plan-document.js'

/** An index of one policy document, with no store behind it. Throws an InputError if the document is not valid. */
export function loadPolicy(document: unknown, options?: ApplyOptions): PolicyIndex {
  const index = new PolicyIndex(parseCondition)
  const plan = finish(planDocument(index, finish(readDocument(document)), options))
  finish(index.apply(plan.changes))
  return index
}

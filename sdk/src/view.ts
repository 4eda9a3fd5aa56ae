import type { ViewData } from '../../engine/views/data.js'
import type { AnyPolicy } from './types.js'
import { LocalView } from './view/local-view.js'
import { CompiledView } from './view/rules.js'
import type { View } from './view/view.js'

export type { Filter } from '../../engine/filters/filter.js'
export { ForbiddenError, GatepostError, UnauthenticatedError } from './errors.js'
export type { AnyPolicy, Decision } from './types.js'
export type { View, ViewData }

/** Revives a view from its `toJSON`, or from the answer of `POST /v1/view`, parsed or as text. It runs in a browser. */
export function viewFromJSON<P extends AnyPolicy = AnyPolicy>(json: ViewData | string): View<P> {
  const data: ViewData = typeof json === 'string' ? JSON.parse(json) : json
  return new LocalView(new CompiledView(data), data.context)
}

import type { TakenView } from './core.js'
import { Trail } from './trail.js'

/** What the guards of one request share. */
export interface RequestNotes {
  readonly trail: Trail
  readonly views: (TakenView & { readonly gate: object; readonly key: string })[]
  readonly loaded: { readonly hook: object; readonly row: object | undefined }[]
}

const notesByRequest = new WeakMap<object, RequestNotes>()

export function notesOf(request: object): RequestNotes {
  let notes = notesByRequest.get(request)
  if (!notes) {
    notes = { trail: new Trail(), views: [], loaded: [] }
    notesByRequest.set(request, notes)
  }
  return notes
}

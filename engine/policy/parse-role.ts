import { isObject } from '../json.js'
import type { Path, Problems } from '../problems.js'
import type { Steps } from '../steps.js'
import { expandGrant, type Role, shortenGrant } from './model.js'
import { tryRead } from './reading.js'
import { roleSchema } from './schema.js'
import { written } from './shapes.js'

const MOST_AT_ONCE = 20

/** `roleSchema`, a grant at a time, since parsing thousands of conditions takes long. What is wrong is added to `problems`. */
export function* parseRole(input: unknown, at: Path, problems: Problems): Steps<Role | undefined> {
  if (!isObject(input) || !Array.isArray(input.permissions) || input.permissions.length <= MOST_AT_ONCE)
    return tryRead(roleSchema, input, at, problems)
  const role = tryRead(roleSchema, { ...input, permissions: [] }, at, problems)
  const permissions: Role['permissions'][number][] = []
  for (const [place, given] of input.permissions.entries()) {
    const grant = tryRead(written.role.permissions.element, given, [...at, 'permissions', place], problems)
    if (grant) permissions.push(shortenGrant(expandGrant(grant)))
    yield
  }
  return role && { ...role, permissions }
}

import { UnauthenticatedError } from '../errors.js'
import type { Id, Subject } from '../types.js'
import { invalid } from '../view/local-view.js'
import type { Warn } from '../warnings.js'

// Users as apps have them. Taken for anonymous, or for someone without a role, a user escapes the denies that are aimed
// at them; read from a field that means something else, they get another's grants. So what is not surely the user, or
// their roles, is not read, and is never passed over in silence.

/** An app's own user, and the field that it was found in. */
export interface Found {
  readonly user: unknown
  readonly field: string
}

/** Where middlewares leave a user, other than the places that are read. */
const OTHER_PLACES = [
  'session.user',
  'session.userId',
  'session.passport.user',
  'res.locals.user',
  'locals.user',
  'state.user',
  'oidc.user',
  'kauth.grant',
  'currentUser',
  'userId',
  'raw.user',
  'raw.auth',
  'req.user',
  'req.auth',
  'req.session.user',
]
const OTHER_IDS = ['id', 'userId', 'user_id', 'uid', '_id', 'oid', 'email', 'username', 'user.id', 'user.email']
/** Beside these, which a class may provide or which are nested, any own field with a name like them counts. */
const OTHER_ROLES = ['Roles', 'realm_access.roles', 'app_metadata.roles', 'publicMetadata.role', 'metadata.role']
const NAMES_ROLES = /(roles?|role_?names?|groups)$/i

/** The user of a request or a context, if it has one. Throws if it has one who cannot be told. */
export function findUser(source: unknown, warn: Warn): Found | undefined {
  const { user, session } = (source ?? {}) as { user?: unknown; session?: { user?: unknown } }
  const first = user ?? session?.user
  if (isSomeone(first)) return { user: first, field: first === user ? 'user' : 'session.user' }
  const claims = claimsIn(source)
  if (claims) {
    // An app that looked the token's user up, and found nobody, has said that the token is not enough.
    if (Object.hasOwn(source as object, 'user')) refuse(`${claims.field}: names a user, but user is empty`, warn)
    return claims
  }
  const otherId = OTHER_IDS.flatMap((name) => [`auth.${name}`, `auth.payload.${name}`]).find(isSetIn(source))
  if (otherId) refuse(`${otherId}: names a user, but is not a token's sub`, warn)
  const place = mayHoldUser(valueAt(source, 'auth')) ? 'auth' : OTHER_PLACES.find(isSetIn(source))
  if (place) warn('GATEPOST_UNREAD_USER', `${place} is not read, so the request counts as anonymous. Set getUser.`)
  return undefined
}

/** For when `getUser` gave nobody. */
export function warnOfMissedUser(source: unknown, warn: Warn): void {
  const claims = claimsIn(source)
  if (claims)
    warn('GATEPOST_UNREAD_USER', `${claims.field} names a user, but getUser gave nobody: the request is anonymous.`)
}

/** Only these fields are read: an app's own `type` or `properties` must not change who is asked about. */
export function subjectOfUser({ user, field }: Found, warn: Warn): Subject {
  if (typeof user !== 'object' || typeof valueAt(user, 'toHexString') === 'function') return { id: user as Id }
  const { id, sub, roles } = user as { id?: Id | null; sub?: Id | null; roles?: Subject['roles'] | string | null }
  const name = id ?? sub
  if (name === undefined || name === null) {
    const isPromise = typeof valueAt(user, 'then') === 'function'
    refuse(`${field}: ${isPromise ? 'is a promise' : 'has neither an id nor a sub'}`, warn)
  }
  // A role's name is any text, so splitting "Content Editor" could give a role that was never meant.
  if (typeof roles === 'string' && /[\s,;|[]/.test(roles))
    warn('GATEPOST_UNREAD_ROLES', `${field}.roles is text, and is read as the name of one role. ${GIVE_A_LIST}`)
  return { id: name, roles: typeof roles === 'string' ? [roles] : (roles ?? undefined) }
}

const GIVE_A_LIST = 'No grant or deny of a role that is not read applies: have getUser give { id, roles: [...] }.'

/** `read` is what is sent for the user. */
export function warnOfUnreadRoles(
  { user, field }: Found,
  read: Pick<Subject, 'roles' | 'groups'> | undefined,
  warn: Warn,
): void {
  if (typeof user !== 'object' || user === null) return
  const names: unknown[] = read?.roles?.map((entry) => (typeof entry === 'string' ? entry : entry.role)) ?? []
  const others =
    names.length > 0 || read?.groups
      ? []
      : [...OTHER_ROLES, ...Object.keys(user).filter((key) => NAMES_ROLES.test(key))]
  const unread = ['role', ...others].find((name) => {
    const value = Object.hasOwn(user, name) ? (user as Record<string, unknown>)[name] : valueAt(user, name)
    return typeof value !== 'function' && [value].flat().some((one) => isSomeone(one) && !names.includes(one))
  })
  if (unread) warn('GATEPOST_UNREAD_ROLES', `${field}.${unread} is not read. ${GIVE_A_LIST}`)
}

/** A verified token's claims: express-jwt leaves them in `auth`, and express-oauth2-jwt-bearer in `auth.payload`. */
function claimsIn(source: unknown): Found | undefined {
  for (const field of ['auth', 'auth.payload']) {
    const user = valueAt(source, field)
    const has = isSetIn(user)
    // The `id` of what is not a token may be a key's or a session's.
    if (has('sub') || (has('id') && (has('iat') || has('exp')))) return { user, field }
  }
  return undefined
}

/** Some middlewares leave an `auth` on every request, which says so if nobody is signed in. */
function mayHoldUser(auth: unknown): boolean {
  if (typeof auth !== 'object' || auth === null) return Boolean(auth)
  return valueAt(auth, 'userId') !== null && valueAt(auth, 'user') !== null
}

function refuse(why: string, warn: Warn): never {
  warn('GATEPOST_UNREAD_USER', `${why}, so the request is refused. Set getUser.`)
  throw new UnauthenticatedError(invalid(`${why}; set getUser`))
}

function isSomeone(value: unknown): boolean {
  return Boolean(value) || value === 0
}

function isSetIn(holder: unknown): (path: string) => boolean {
  return (path) => isSomeone(valueAt(holder, path))
}

function valueAt(holder: unknown, path: string): unknown {
  let value = holder
  try {
    for (const key of path.split('.')) {
      if (typeof value !== 'object' || value === null) return undefined
      value = (value as Record<string, unknown>)[key]
    }
  } catch {
    // A getter that has no value for this request.
    return undefined
  }
  return value
}

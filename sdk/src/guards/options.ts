import { distance } from 'fastest-levenshtein'
import { type Warn, warnerFor } from '../warnings.js'

/** The options of every `createGuard`. */
export const GUARD_OPTIONS: readonly string[] = [
  'getUser',
  'getUserTenant',
  'getTenant',
  'getContext',
  'onUnauthorized',
  'onError',
]

/** The options that say who or what is checked. Where one is ignored, a guard checks less than it was told to. */
const DECIDING = ['resource', 'tenant', 'tenantArg', 'idArg', 'getUser', 'getUserTenant', 'getTenant', 'getContext']

/** Options are read before there is a guard to own a warning, so these are given once in a process. */
const warnOfOption: Warn = warnerFor({})

/**
 * Throws on an option that is misspelt, or that belongs elsewhere. Any other that is not taken is a warning, since an
 * app may pass an object that holds settings of its own.
 */
export function checkOptions(where: string, options: unknown, taken: readonly string[]): void {
  if (typeof options === 'function') throw new TypeError(`${where} takes its options as an object, not a function`)
  // `list.map(guard.permission)` gives an index here.
  if (typeof options !== 'object' || options === null) return
  for (const [name, value] of Object.entries(options)) {
    if (taken.includes(name) || value === undefined) continue
    const isNear = (known: string) => distance(name.toLowerCase(), known.toLowerCase()) <= 2
    // A guard with no `gate` has thrown already, so `name` or `rate` is no misspelling of that.
    const meant = taken.find((known) => known !== 'gate' && isNear(known))
    if (meant) throw new TypeError(`${where} takes no "${name}"; did you mean "${meant}"?`)
    if (DECIDING.some(isNear)) throw new TypeError(`${where} takes no "${name}", and would not enforce it`)
    warnOfOption('GATEPOST_IGNORED_OPTION', `${where} takes no "${name}", and ignores it.`)
  }
}

/** An option that says where a guard's row or tenant comes from. Given as undefined, it leaves the guard without. */
export function callbackIn<Options extends object, Name extends keyof Options & string>(
  where: string,
  options: Options | undefined,
  name: Name,
): NonNullable<Options[Name]> | undefined {
  if (typeof options !== 'object' || options === null || !(name in options)) return undefined
  const callback = options[name]
  if (typeof callback === 'function') return callback
  if (callback) throw new TypeError(`${where}: "${name}" must be a function`)
  warnOfOption('GATEPOST_IGNORED_OPTION', `${where} was given "${name}: ${callback}", and so checks without it.`)
  return undefined
}

/** The loader in options that may hold nothing else. */
export function loaderIn<Loader>(
  where: string,
  options: { readonly resource?: Loader } | undefined,
): NonNullable<Loader> | undefined {
  checkOptions(where, options, ['resource'])
  return callbackIn(where, options, 'resource')
}

interface Branch<T> {
  readonly next: Map<string, Branch<T>>
  values: T[]
}

/** Values filed under permission patterns. A look-up visits only the patterns that could match. */
export class PatternMap<T> {
  readonly #exact = new Map<string, T[]>()
  #wild: Branch<T> | undefined

  add(pattern: string, value: T): void {
    if (!pattern.includes('*')) {
      const values = this.#exact.get(pattern)
      if (values) values.push(value)
      else this.#exact.set(pattern, [value])
      return
    }
    this.#wild ??= { next: new Map(), values: [] }
    let branch = this.#wild
    for (const segment of pattern.split(':')) {
      const child: Branch<T> = branch.next.get(segment) ?? { next: new Map(), values: [] }
      branch.next.set(segment, child)
      branch = child
    }
    branch.values.push(value)
  }

  delete(pattern: string, value: T): void {
    if (this.#wild && pattern.includes('*')) {
      prune(this.#wild, pattern.split(':'), value)
      return
    }
    const rest = this.#exact.get(pattern)?.filter((other) => other !== value)
    if (rest?.length) this.#exact.set(pattern, rest)
    else this.#exact.delete(pattern)
  }

  /** The values of every pattern that matches the permission. */
  matching(permission: string): T[] {
    const found = [...(this.#exact.get(permission) ?? [])]
    if (this.#wild) gather(this.#wild, permission.split(':'), 0, found)
    return found
  }
}

function gather<T>(branch: Branch<T>, segments: readonly string[], at: number, found: T[]): void {
  const segment = segments[at]
  if (segment === undefined) return
  const named = branch.next.get(segment)
  if (named) {
    if (at === segments.length - 1) for (const value of named.values) found.push(value)
    gather(named, segments, at + 1, found)
  }
  const star = branch.next.get('*')
  if (star) {
    // A pattern that ends in this star takes all the segments that are left.
    for (const value of star.values) found.push(value)
    gather(star, segments, at + 1, found)
  }
}

function prune<T>(branch: Branch<T>, [segment, ...rest]: readonly string[], value: T): void {
  if (segment === undefined) {
    branch.values = branch.values.filter((other) => other !== value)
    return
  }
  const child = branch.next.get(segment)
  if (!child) return
  prune(child, rest, value)
  if (child.values.length === 0 && child.next.size === 0) branch.next.delete(segment)
}

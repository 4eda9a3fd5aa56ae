import { isAlias, isCollection, isNode, isPair, isScalar } from 'yaml'

export type Refuse = (offset: number | undefined, message: string) => never

/** The parser looks through all the earlier ones for each. */
const MOST_ALIASES = 10_000
const MOST_CHARACTERS_ADDED = 10_000_000
/** What a value weighs apart from its text. */
const OVERHEAD = 8

/** Refuses an alias that names nothing or holds itself, and aliases that would unfold into too much. */
export function checkAliases(root: unknown, refuse: Refuse): void {
  /** An anchor has no size until its value has ended. */
  const anchors = new Map<string, { size?: number }>()
  let aliases = 0
  let added = 0

  function sizeOf(node: unknown): number {
    if (isPair(node)) return sizeOf(node.key) + sizeOf(node.value)
    if (!isNode(node)) return OVERHEAD
    if (isAlias(node)) {
      const at = node.range?.[0]
      const { size } =
        anchors.get(node.source) ?? refuse(at, 'YAML takes a leading "*" for an alias; put the whole value in quotes')
      if (size === undefined) return refuse(at, 'this alias is inside the value that it names')
      added += size
      if (++aliases > MOST_ALIASES) refuse(at, 'there are more than 10,000 aliases')
      if (added > MOST_CHARACTERS_ADDED) refuse(at, 'the aliases unfold into more than 10 million characters')
      return size
    }
    const own: { size?: number } = {}
    if (node.anchor) anchors.set(node.anchor, own)
    let size = OVERHEAD + (isScalar(node) ? String(node.value).length : 0)
    if (isCollection(node)) for (const item of node.items) size += sizeOf(item)
    own.size = size
    return size
  }

  sizeOf(root)
}

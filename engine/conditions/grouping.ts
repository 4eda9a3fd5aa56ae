import { ConditionError } from './operands.js'

const TEXT = /("""|''')(?:\\.|.)*?\1|(["'])(?:\\.|.)*?\2/
const TOKEN = new RegExp(`${TEXT.source}|//[^\\n]*|[=!<>]=|&&|\\|\\||\\.\\s*\\w+|\\w+|\\S`, 'gs')
const RELATIONS = ['<', '<=', '>', '>=', 'in']

/**
 * CEL reads `a == b < c` as `(a == b) < c`, and our parser as `a == (b < c)`; so that is refused when written. It is
 * no part of parsing, since such a condition may be stored already, and must load. The parser's tree does not show
 * brackets, so this reads the text, which must be valid CEL.
 */
export function assertGrouped(text: string): void {
  /** For each open bracket: the relation that is being read there has had an `==` or a `!=`. */
  const isEquality = [false]
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '(' || token === '[') isEquality.unshift(false)
    else if (token === ')' || token === ']') isEquality.shift()
    else if (token === '==' || token === '!=') isEquality[0] = true
    else if (token === '&&' || token === '||' || token === ',') isEquality[0] = false
    else if (isEquality[0] && RELATIONS.includes(token)) {
      throw new ConditionError(
        `"${token}" follows "==" or "!=" without brackets, at character ${index + 1}; put brackets around the comparison that comes first`,
      )
    }
  }
}

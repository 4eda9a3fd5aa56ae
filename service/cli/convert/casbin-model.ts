import { quote } from '../../../engine/text.js'
import { StartError } from '../../errors.js'

export interface CasbinModel {
  readonly hasRoles: boolean
  readonly hasDomains: boolean
  /** A policy line ends in `allow` or `deny`. */
  readonly hasEffects: boolean
  /** A line that denies beats those that allow. Otherwise it is only not an allow. */
  readonly deniesWin: boolean
}

const ALLOW = 'some(where(p.eft==allow))'
const UNLESS_DENIED = `${ALLOW}&&!some(where(p.eft==deny))`

/** Recognises the basic, RBAC, RBAC with deny and RBAC with domains models, and refuses any other by name. */
export function readModel(file: string, text: string): CasbinModel {
  const lines = text
    .replace(/\\\n/g, '')
    .split('\n')
    .map((line) => line.replace(/[#;].*/, '').replace(/\s/g, ''))
  const entries = Object.fromEntries(
    lines
      .filter((line) => /^\w+=/.test(line))
      .map((line) => [line.split('=', 1)[0], line.slice(line.indexOf('=') + 1)]),
  )
  const { r = '', p = '', g, e = '', m = '', ...others } = entries as Record<string, string | undefined>
  const fields = r.split(',')
  const hasDomains = fields.length === 4
  const [subject, ...rest] = fields
  const holds =
    g === undefined
      ? `r.${subject}==p.${subject}`
      : `g(r.${subject},p.${subject}${hasDomains ? `,r.${fields[1]}` : ''})`
  const terms = m.split('&&').map((term) => term.replace(/^(p\.\w+)==(r\.\w+)$/, '$2==$1'))
  // Fields may have any names, and are taken by place. The usual names in other places would be taken for each other.
  const usual = hasDomains ? ['sub', 'dom', 'obj', 'act'] : ['sub', 'obj', 'act']
  const isInOrder = fields.every((name, at) =>
    [-1, at].includes(usual.indexOf(name.replace(/^(sub|obj)ject$|^(act)ion$|^(dom)ain$/, '$1$2$3'))),
  )
  const isKnown =
    isInOrder &&
    (fields.length === 3 ? [undefined, '_,_'].includes(g) : hasDomains && g === '_,_,_') &&
    [r, `${r},eft`].includes(p) &&
    (e === ALLOW || (e === UNLESS_DENIED && !hasDomains)) &&
    Object.keys(others).length === 0 &&
    terms.sort().join() === [holds, ...rest.map((name) => `r.${name}==p.${name}`)].sort().join()
  if (isKnown) return { hasRoles: g !== undefined, hasDomains, hasEffects: p !== r, deniesWin: e === UNLESS_DENIED }
  if (!r || !p || !e || !m) throw new StartError(`${file}: this is not a Casbin model, which has r, p, e and m`)

  const matcher = /\b(?!g\d*\()(\w+)\(/.exec(m)?.[1]
  const names: [unknown, string][] = [
    [/priority/i.test(e + p), 'a priority model'],
    [matcher === 'eval' || /r\.\w+\.\w+/.test(m), 'an ABAC model'],
    [matcher, `a model that matches with ${matcher}`],
    ['g2' in others, 'a model with resource roles (g2)'],
    [e.startsWith('!'), 'a deny-override model, which allows by default'],
    [e === UNLESS_DENIED && hasDomains, 'a model with both domains and denies'],
    [m.includes('||'), 'a model with a superuser or another alternative in its matcher'],
    [!isInOrder, `a model whose request is not in the order ${usual.join(', ')}`],
    [true, `a model with the request ${quote(r)} and the matcher ${quote(m)}`],
  ]
  throw new StartError(
    `${file}: this is ${names.find(([fits]) => fits)?.[1]}. Only the basic, RBAC, RBAC with deny and RBAC with domains models can be converted`,
  )
}

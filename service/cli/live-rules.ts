import { expandGrant } from '../../engine/policy/model.js'
import { hintAbout, type Surroundings } from '../../engine/review/hints.js'
import { type Admin, RequestError } from '../../sdk/src/index.js'

export async function liveRules(admin: Admin): Promise<Surroundings> {
  const all = { limit: 1000 }
  const [types, roles] = await Promise.all([admin.resources.list(all).toArray(), admin.roles.list(all).toArray()])
  return {
    types: types.map((type) => [type.type, type]),
    grants: roles.flatMap(({ permissions }) =>
      permissions.map((grant) => ({ permission: expandGrant(grant).permission })),
    ),
  }
}

/** Says on standard error if a type or a permission looks misspelt. A token that may not read the rules gets no hint. */
export async function printHint(admin: Admin, name: string): Promise<void> {
  try {
    const hint = hintAbout(name, await liveRules(admin))
    if (hint) console.error(`gatepost: ${hint}`)
  } catch (error) {
    if (!(error instanceof RequestError)) throw error
  }
}

import { GRPC } from '@cerbos/grpc'

/** An Express middleware that asks Cerbos through its own client. The request brings the user's roles. */
export function guardOf(address) {
  const cerbos = new GRPC(address, { tls: false })
  return ({ body: { user, roles, permission, row } }, response, next) => {
    const [kind, action] = permission.split(':')
    const { id, ...attr } = row
    cerbos
      .isAllowed({ principal: { id: user, roles }, resource: { kind, id, attr }, action })
      .then((isAllowed) => (isAllowed ? next() : response.sendStatus(403)), next)
  }
}

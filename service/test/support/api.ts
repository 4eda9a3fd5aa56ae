import { createSigner } from 'fast-jwt'

export const SECRET = 'a-secret-for-tests-that-is-long-enough'

export function tokenOf(claims = {}, signing = {}) {
  const usual = {
    aud: 'gatepost',
    sub: 'tester',
    scope: 'check admin:write',
    exp: Math.floor(Date.now() / 1000) + 3600,
  }
  return createSigner({ key: SECRET, ...signing })(JSON.parse(JSON.stringify({ ...usual, ...claims })))
}

/** Calls a service over a real socket. A body that is text or bytes is sent as it is. */
export function apiOf(url: string, token: string | null = tokenOf()) {
  async function send(method: string, path: string, body?: unknown, headers = {}, signal?: AbortSignal) {
    const isRaw = typeof body === 'string' || body instanceof Uint8Array
    const response = await fetch(url + path, {
      method,
      signal,
      body: isRaw ? body : JSON.stringify(body),
      headers: {
        ...(token && { authorization: `Bearer ${token}` }),
        ...(body !== undefined && { 'content-type': 'application/json' }),
        ...headers,
      },
    })
    const text = await response.text()
    const isJson = text && response.headers.get('content-type')?.includes('json')
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined }
  }

  /** The body of an answer that must be 200. */
  async function ok(method: string, path: string, body?: unknown, headers = {}) {
    const { status, text, body: answer } = await send(method, path, body, headers)
    if (status !== 200) throw new Error(`${method} ${path.slice(0, 200)} answered ${status}: ${text}`)
    return answer
  }

  return {
    url,
    send,
    ok,
    as: (claims: object) => apiOf(url, tokenOf(claims)),
    get: (path: string) => ok('GET', path),
    put: (path: string, body?: unknown) => ok('PUT', path, body),
    delete: (path: string) => ok('DELETE', path),
    change: (...changes: object[]) => ok('POST', '/v1/changes', { changes }),
    async allows(id: string, permission: string, rest = {}) {
      return (await ok('POST', '/v1/check', { subject: { id }, checks: [{ permission }], ...rest })).results[0].allowed
    },
    /** Every item of a list, a few at a time. */
    async all(path: string, limit = 2) {
      const items = []
      for (let cursor = ''; cursor !== null; ) {
        const page = await ok(
          'GET',
          `${path}${path.includes('?') ? '&' : '?'}limit=${limit}${cursor && `&cursor=${cursor}`}`,
        )
        items.push(...page.items)
        cursor = page.nextCursor
      }
      return items
    },
  }
}

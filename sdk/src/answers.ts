// What an app's own caller is told of a refusal. It says nothing of the policy.

export const FAILURE_TEXTS = {
  401: 'Authentication is required.',
  403: 'This is not allowed.',
  404: 'There is no such resource.',
  503: 'Authorization is unavailable.',
} as const

const CODES = { 401: 'unauthenticated', 403: 'forbidden', 404: 'not_found', 503: 'unavailable' }
const TITLES = { 401: 'Unauthorized', 403: 'Forbidden', 404: 'Not Found', 503: 'Service Unavailable' }

export const PROBLEM_TYPE = 'application/problem+json'

interface Failed {
  readonly status: keyof typeof FAILURE_TEXTS
}

export function problemOf({ status }: Failed): object {
  return { type: 'about:blank', title: TITLES[status], status, code: CODES[status], detail: FAILURE_TEXTS[status] }
}

export function problemText(failure: Failed): string {
  return JSON.stringify(problemOf(failure))
}

export function responseOf(failure: Failed): Response {
  return new Response(problemText(failure), { status: failure.status, headers: { 'content-type': PROBLEM_TYPE } })
}

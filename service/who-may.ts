import type { Admin } from '../sdk/src/edge.js'

export interface WhoMayQuestion {
  readonly permission: string
  readonly tenant?: string | undefined
  /** Of the subjects. */
  readonly type?: string | undefined
  readonly id?: string | undefined
  readonly properties?: object | undefined
  readonly context?: object | undefined
}

export interface WhoMayAnswer {
  readonly results: readonly { readonly type: string; readonly id: string }[]
  readonly page: { readonly next_token: string }
}

/** Where the CLI and the console send the request below. */
export const WHO_MAY_PATH = 'access/v1/search/subject'

/** A search needs a row. With none given, it is one in the tenant that no record or share names. */
export async function whoMayRequest(
  admin: Admin,
  question: WhoMayQuestion,
  limit: number | undefined,
): Promise<object> {
  const { permission, tenant, id, properties, context } = question
  const [type = '', ...action] = permission.split(':')
  const hasRow = id !== undefined || properties !== undefined
  return {
    subject: { type: question.type ?? 'user' },
    action: { name: action.join(':') },
    resource: {
      type,
      id: id ?? ' ',
      properties: hasRow || tenant === undefined ? properties : await rowIn(admin, type, tenant),
    },
    context: { ...context, tenant },
    page: { limit },
  }
}

/** The properties that put a row of this type in the tenant. */
async function rowIn(admin: Admin, type: string, tenant: string): Promise<unknown> {
  const declared = await admin.resources.get(type).catch((error) => {
    if (error.code === 'not_found') return undefined
    const mayNotRead = error.code === 'wrong_tenant' || error.code === 'insufficient_scope'
    throw mayNotRead ? new Error('Give a row to see who may: this token cannot read the type.') : error
  })
  return declared?.tenant?.split('.').reduceRight<unknown>((inner, key) => ({ [key]: inner }), tenant)
}

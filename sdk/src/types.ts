import type { CheckResult } from '../../engine/decisions/check.js'

/** The names that a policy knows. `gatepost types` writes one; with this default, any text compiles. */
export interface AnyPolicy {
  readonly permissions: string
  readonly roles: string
  /** The types that can be shared. Only a policy with parents lists them. */
  readonly rowTypes?: string
}

export type Permission<P extends AnyPolicy> = P['permissions']
export type RoleName<P extends AnyPolicy> = P['roles']

type TypeIn<Name extends string> = Name extends `${infer Type}:${string}` ? Type : never
type ActionIn<Name extends string, Type extends string> = Name extends `${Type}:${infer Action}` ? Action : never
type Prefixes<Name extends string> = Name extends `${infer Head}:${infer Rest}`
  ? Head | `${Head}:${Prefixes<Rest>}`
  : never

export type ResourceType<P extends AnyPolicy> = string extends Permission<P> ? string : TypeIn<Permission<P>>
export type RowType<P extends AnyPolicy> = P extends { readonly rowTypes: infer Types extends string } ? Types : string
export type Action<P extends AnyPolicy, Type extends string> =
  string extends Permission<P> ? string : ActionIn<Permission<P>, Type>
export type Pattern<P extends AnyPolicy> =
  Permission<P> | '*' | `${Prefixes<Permission<P>>}:*` | `*:${ActionIn<Permission<P>, ResourceType<P>>}`

declare global {
  /** Files written by `gatepost types` enter their policy here, for the guards whose type argument hides it. */
  interface GatepostPolicies {}
  /** An app may state each type's row here, as in `post: Post`. A row must then have all that the policy reads of it. */
  interface GatepostRows {}
  /** An app may state its context here. It must then name all that the policy reads as `context.x`. */
  interface GatepostContext {}
}

type Registered = GatepostPolicies[keyof GatepostPolicies]

/** The policies of this program's generated files. */
export type RegisteredPolicy = [Registered] extends [never] ? AnyPolicy : Extract<Registered, AnyPolicy>

/** Text whose value the compiler does not know, such as the name of a role that a customer made. No literal is. */
export type RunTimeName<Name extends string> = string extends Name ? Name : never

/** What the generated files say under `Section` for one key. */
type Generated<Section extends string, Key, From = Registered> = From extends unknown
  ? Section extends keyof From
    ? Key extends keyof From[Section]
      ? From[Section][Key] & string
      : never
    : never
  : never

/** A property that the stated type lacks altogether is asked for too, so that the omission shows. */
type Having<Stated, Needed extends string> = Partial<Stated> &
  Pick<Stated, Needed & keyof Stated> &
  Record<Exclude<Needed, keyof Stated>, unknown>

type StatedRow<Type> = Type extends keyof GatepostRows ? Having<GatepostRows[Type], Generated<'reads', Type>> : object

/** A row that a permission can be checked on. It is any object, unless the app has stated the type's row. */
export type RowFor<Name extends string> = [keyof GatepostRows] extends [never]
  ? object
  : object & (string extends Name ? unknown : StatedRow<TypeIn<Name>>)

type ContextReads<From = Registered> = From extends { readonly contextReads: infer Names extends string }
  ? Names
  : never

/** The values of `context.x`. It is any object, unless the app has stated its context. */
export type Context = [keyof GatepostContext] extends [never]
  ? object
  : GatepostContext & Record<Exclude<ContextReads, keyof GatepostContext>, unknown>

type Below<Path, Key> = Path extends `${Key & string}.${infer Rest}` ? Rest : never

/** The fields at these dotted paths are optional. */
type Without<Value, Path> = [Path] extends [never]
  ? Value
  : Value extends readonly (infer Item)[]
    ? Without<Item, Path>[]
    : Value extends object
      ? { [Key in keyof Value as Exclude<Key, Path>]: Without<Value[Key], Below<Path, Key>> } & Partial<
          Pick<Value, Path & keyof Value>
        >
      : Value

/** A row whose protected fields may be absent. Unless a generated file says which those are, any may be. */
export type Masked<Row, Name extends string = string> = [Generated<'protectedFields', TypeIn<Name>>] extends [never]
  ? Partial<Row>
  : Without<Row, Generated<'protectedFields', TypeIn<Name>>>

export type Id = string | number | bigint

/** A MongoDB ObjectId, which stands for its hex text. */
interface ObjectId {
  toHexString(): string
}

/** A bare name counts as assigned in whichever tenant is asked about. With tenants, say where the role holds. */
export type SubjectRole =
  | string
  | { readonly role: string; readonly tenant: Id; readonly everywhere?: undefined }
  | { readonly role: string; readonly everywhere: true; readonly tenant?: undefined }

/** A bare id is taken only where there is no tenant. */
export type SubjectGroup =
  | Id
  | { readonly id: Id; readonly tenant: Id; readonly everywhere?: undefined }
  | { readonly id: Id; readonly everywhere: true; readonly tenant?: undefined }

export interface Subject {
  readonly id: Id
  /** Defaults to "user". */
  readonly type?: string | undefined
  /** Added to the stored roles. Unknown ones are ignored. */
  readonly roles?: readonly SubjectRole[] | undefined
  /** Added to the stored memberships. Unknown ones are ignored. */
  readonly groups?: readonly SubjectGroup[] | undefined
  readonly properties?: object | undefined
}

/** Who is asking, where, and in what circumstances. */
export interface Circumstances {
  /** Anonymous if null or left out. */
  readonly subject?: Id | ObjectId | Subject | null | undefined
  readonly tenant?: Id | ObjectId | null | undefined
  readonly context?: Context | undefined
}

export interface Decision extends CheckResult {
  /** Of the policy that decided. Absent if the check was too malformed to be asked. */
  readonly revision?: number
  /** Of an update that was refused for one field: that field. */
  readonly field?: string
}

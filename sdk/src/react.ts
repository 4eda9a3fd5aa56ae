'use client'

import { createContext, createElement, type ReactElement, type ReactNode, useContext, useMemo } from 'react'
import type { AnyPolicy, Permission, RegisteredPolicy, RoleName, RowFor } from './types.js'
import { type View, type ViewData, viewFromJSON } from './view.js'

const Access = createContext<View | undefined>(undefined)

const NOTHING: ViewData = {
  version: 1,
  revision: 0,
  issuedAt: 0,
  rules: { subject: null, types: [], roles: [], denies: [{ id: 'no view', permission: '*' }], conditions: [] },
}

export interface AccessProviderProps {
  /** A view, or what its `toJSON` gave. While there is none, nothing is allowed. */
  readonly view: View | ViewData | string | null | undefined
  readonly children?: ReactNode
}

/** Gives a view to the components below. It decides what to show; the server must still guard what is done. */
export function AccessProvider({ view, children }: AccessProviderProps): ReactElement {
  const value = useMemo(
    () => (view && typeof view === 'object' && 'can' in view ? view : viewFromJSON(view || NOTHING)),
    [view],
  )
  return createElement(Access.Provider, { value }, children)
}

export function useAccess<P extends AnyPolicy = RegisteredPolicy>(): View<P> {
  const view = useContext(Access)
  if (!view) throw new TypeError('useAccess and Can need an AccessProvider above them')
  return view
}

export type CanProps<Name extends Permission<RegisteredPolicy> = Permission<RegisteredPolicy>> = {
  readonly children?: ReactNode
  /** Shown in their place. */
  readonly fallback?: ReactNode
} & (
  | {
      readonly permission: Name
      /** If the prop is there and holds no row, as while one loads, nothing is allowed. */
      readonly resource?: RowFor<Name> | null | undefined
      /** Could any row pass? */
      readonly some?: boolean
      readonly role?: undefined
    }
  | { readonly role: RoleName<RegisteredPolicy>; readonly permission?: undefined }
)

/** Shows its children if the permission is allowed, or the role is held. */
export function Can<Name extends Permission<RegisteredPolicy>>(props: CanProps<Name>): ReactNode {
  return isAllowed(useAccess<AnyPolicy>(), props) ? props.children : props.fallback
}

function isAllowed(
  access: View,
  props: { permission?: string; role?: string; resource?: object | null; some?: boolean },
) {
  const { permission, role, resource, some } = props
  if ((permission === undefined) === (role === undefined))
    throw new TypeError('Can takes either "permission" or "role"')
  if (permission === undefined && 'resource' in props)
    throw new TypeError('Can takes "resource" only with "permission"')
  if (permission === undefined) return access.hasRole(role as string)
  if ('resource' in props) return resource !== undefined && resource !== null && access.can(permission, resource)
  return some ? access.canSome(permission) : access.can(permission)
}

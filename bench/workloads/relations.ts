import { randomOf, times, uuidOf } from './random.js'

export const userId = (n: number): string => uuidOf(1, n)
export const groupId = (n: number): string => uuidOf(2, n)
export const folderId = (n: number): string => uuidOf(3, n)
export const docId = (n: number): string => uuidOf(4, n)
/** A user with no groups, and a role that holds everywhere. */
export const flatId = (n: number): string => uuidOf(5, n)
/** Holds the root of all the folders. */
export const ROOT_USER: string = uuidOf(6, 0)
export const FLAT_USERS = 2000
/** The folder that is moved. It is just below the root. */
export const LARGE_FOLDER = 3
/** Near the top, and not below that one. */
export const NEW_PARENTS: readonly number[] = times(20, (n) => 19 + n)

/** Each folder has three and a half below it, so that most of 100,000 are 8 or 9 deep. */
export const parentOf = (folder: number): number => Math.max(0, Math.floor((folder - 1.5) / 3.5))
const outerOf = (group: number) => Math.floor((group - 1) / 4)

export interface Question {
  readonly folder: number
  readonly allowed: boolean
}

/** Users in one to three of some nested groups. Each group, and one user in five, holds some folders. */
export class World {
  readonly users: { groups: number[]; folders: number[] }[]
  readonly groups: { folders: number[] }[]
  readonly folders: number

  /** With a size of 1: 100,000 users, 2,000 groups and 100,000 folders. */
  constructor(size: number) {
    const random = randomOf(12)
    this.folders = 100_000 * size
    // Nobody but the root user holds one of the top four levels.
    const someFolder = () => 100 + random.below(this.folders - 100)
    this.groups = times(2000 * size, () => ({ folders: times(10, someFolder) }))
    this.users = times(100_000 * size, () => ({
      groups: [...new Set(times(1 + random.below(3), () => random.below(this.groups.length)))],
      folders: random.chance(0.2) ? [someFolder()] : [],
    }))
  }

  /** The policy, in documents that are applied in turn. */
  *documents(): Generator<object> {
    const on = (folder: number) => ({ role: 'viewer', resource: { type: 'folder', id: folderId(folder) } })
    yield {
      resources: { folder: { parents: { parentId: 'folder' } }, doc: { parents: { folderId: 'folder' } }, note: {} },
      roles: { viewer: { permissions: ['folder:read', 'doc:read', 'note:read'] } },
      subjects: [
        ...this.groups.map(({ folders }, n) => ({
          type: 'group',
          id: groupId(n),
          groups: n > 0 ? [groupId(outerOf(n))] : [],
          roles: folders.map(on),
        })),
        ...times(FLAT_USERS, (n) => ({ id: flatId(n), roles: ['viewer'] })),
        { id: ROOT_USER, roles: [on(0)] },
      ],
    }
    const PAGE = 25_000
    for (let from = 0; from < this.users.length; from += PAGE) {
      const subjects = this.users.slice(from, from + PAGE).map(({ groups, folders }, n) => ({
        id: userId(from + n),
        groups: groups.map(groupId),
        roles: folders.map(on),
      }))
      const records = times(PAGE, (n) => ({
        type: 'folder',
        id: folderId(from + n),
        properties: { parentId: from + n > 0 ? folderId(parentOf(from + n)) : null },
      }))
      yield { subjects, records }
    }
  }

  /** Each member and the group that it is in. */
  memberships(): [string, string][] {
    return [
      ...this.groups.flatMap((_, n): [string, string][] => (n > 0 ? [[groupId(n), groupId(outerOf(n))]] : [])),
      ...this.users.flatMap(({ groups }, n) => groups.map((group): [string, string] => [userId(n), groupId(group)])),
    ]
  }

  /** Each folder that is shared, and with whom. */
  shares(): [string, string][] {
    const of = (holders: { folders: number[] }[], idOf: (n: number) => string) =>
      holders.flatMap(({ folders }, n) => folders.map((folder): [string, string] => [folderId(folder), idOf(n)]))
    return [...of(this.groups, groupId), ...of(this.users, userId)]
  }

  /** Requests of one user each, about docs in deep folders. Every second one is in a folder below one that the user holds. */
  requests(count: number, size: number): { user: number; questions: Question[] }[] {
    const random = randomOf(13)
    let asked = 0
    return times(count, () => {
      const user = random.below(this.users.length)
      const held = this.#heldBy(user)
      const questions = times(size, () => {
        let folder = asked++ % 2 === 0 ? random.pick([...held]) : random.below(this.folders)
        while (Math.ceil(folder * 3.5 + 1.5) < this.folders) folder = Math.ceil(folder * 3.5 + 1.5)
        let above = folder
        while (above > 0 && !held.has(above)) above = parentOf(above)
        return { folder, allowed: above > 0 }
      })
      return { user, questions }
    })
  }

  countBelow(top: number): number {
    const isBelow = (folder: number): boolean => folder > top && (parentOf(folder) === top || isBelow(parentOf(folder)))
    return times(this.folders, isBelow).filter(Boolean).length
  }

  #heldBy(user: number): Set<number> {
    const { groups = [], folders = [] } = this.users[user] ?? {}
    const reached = new Set(groups)
    for (const group of reached) if (group > 0) reached.add(outerOf(group))
    return new Set([...folders, ...[...reached].flatMap((group) => this.groups[group]?.folders ?? [])])
  }
}

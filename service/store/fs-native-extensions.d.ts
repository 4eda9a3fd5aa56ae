declare module 'fs-native-extensions' {
  /** Takes an exclusive lock on the file, unless another open descriptor holds one. */
  export function tryLock(fd: number): boolean
}

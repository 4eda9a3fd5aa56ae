import { createWriteStream, fstatSync } from 'node:fs'
import type { Writable } from 'node:stream'
import { within } from '../pacing.js'

const MOST_WAITING = 8 * 1024 * 1024
const FLUSH_AT = 64 * 1024
const FLUSH_MS = 20

/** Standard output as a stream that does not block. Node writes to a file there synchronously, and to a pipe not. */
export function standardOutput(): Writable {
  return fstatSync(1).isFile() ? createWriteStream('', { fd: 1, autoClose: false }) : process.stdout
}

/** Writes lines without ever waiting for the reader. When too much is waiting, lines are dropped and counted. */
export class LineSink {
  dropped = 0
  readonly #stream: Writable
  #batch = ''
  #timer: NodeJS.Timeout | undefined
  #isBroken = false

  constructor(stream: Writable) {
    this.#stream = stream
    stream.on('error', () => {
      this.#isBroken = true
    })
  }

  /** Whether a line that is written now would be dropped. */
  get isFull(): boolean {
    return this.#isBroken || this.#stream.writableLength >= MOST_WAITING
  }

  /** Takes one line, with its line feed. */
  write(line: string): void {
    if (this.isFull) {
      this.dropped++
      return
    }
    this.#batch += line
    if (this.#batch.length >= FLUSH_AT) this.#flush()
    else this.#timer ??= setTimeout(() => this.#flush(), FLUSH_MS)
  }

  /** Gives the reader a moment to take what is waiting. */
  async drain(ms: number): Promise<void> {
    this.#flush()
    await within(ms, new Promise((resolve) => this.#stream.write('', resolve)))
  }

  #flush(): void {
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#batch) this.#stream.write(Buffer.from(this.#batch))
    this.#batch = ''
  }
}

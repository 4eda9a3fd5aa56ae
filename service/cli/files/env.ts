import { StartError } from '../../errors.js'
import { readTextFile } from './read.js'

const SETTING =
  /[ \t]*(?:export[ \t]+)?([\w.-]+)[ \t]*=[ \t]*(?:(["'`])([\s\S]*?)\2|([^\s#"'`][^\n#]*)?)[ \t]*(?:#.*)?(?:\n|$)/y
const NOTHING = /[ \t]*(?:#.*)?(?:\n|$)/y

/**
 * Sets what the environment leaves unset or empty. The format is Node's, whose own reader passes over what it cannot read,
 * and at times the next line too. A lost setting may be one that narrows which tokens pass.
 */
export function loadEnvFile(path: string): void {
  const text = readTextFile(path)
  const settings = new Map<string, string>()
  for (let at = 0; at < text.length; ) {
    SETTING.lastIndex = NOTHING.lastIndex = at
    const match = NOTHING.exec(text) ?? SETTING.exec(text)
    const [whole = '', name, mark, quoted = '', plain = ''] = match ?? []
    if (!match || (mark && quoted.includes(mark)))
      throw new StartError(
        `${path}:${text.slice(0, at).split('\n').length}: this is not NAME=value, or its quotes do not match`,
      )
    if (name) settings.set(name, mark === '"' ? quoted.replaceAll('\\n', '\n') : mark ? quoted : plain.trim())
    at += whole.length
  }
  for (const [name, value] of settings) process.env[name] ||= value
}

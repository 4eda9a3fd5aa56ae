// Fails if the source under the given folders imports itself in a circle, if only for types. Among the entries of one
// folder, each subfolder counts as a whole, so two folders cannot depend on each other through different files either.
import { readdirSync, readFileSync } from 'node:fs'
import { posix, sep } from 'node:path'

const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*['"](\.[^'"]*)['"]/g

const sources = process.argv
  .slice(2)
  .flatMap((root) => readdirSync(root, { recursive: true }).map((name) => posix.join(root, ...name.split(sep))))
  .filter((file) => /\.tsx?$/.test(file) && !file.split('/').includes('test'))

/** From each file or folder to the neighbours that it imports, with one import that shows it. */
const imports = new Map()
for (const file of sources) {
  for (const [, specifier] of readFileSync(file, 'utf8').matchAll(RELATIVE_IMPORT)) {
    const target = posix.join(posix.dirname(file), specifier)
    const [from, to] = [file, target].map((path) => path.replace(/\.tsx?$/, '.js').split('/'))
    const depth = from.findIndex((name, at) => name !== to[at]) + 1 || from.length
    const [importer, imported] = [from, to].map((names) => names.slice(0, depth).join('/'))
    imports.set(importer, (imports.get(importer) ?? new Map()).set(imported, `${file} imports ${target}`))
  }
}

const finished = new Set()
function visit(entry, trail) {
  if (trail.includes(entry)) {
    const circle = [...trail.slice(trail.indexOf(entry)), entry]
    const steps = circle.slice(1).map((next, at) => imports.get(circle[at]).get(next))
    console.error([`Import cycle: ${circle.join(' → ')}`, ...steps].join('\n  '))
    process.exitCode = 1
  } else if (!finished.has(entry)) {
    for (const next of imports.get(entry)?.keys() ?? []) visit(next, [...trail, entry])
    finished.add(entry)
  }
}
for (const entry of imports.keys()) visit(entry, [])

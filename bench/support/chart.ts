import { type Finding, whole } from './report.js'

const [WIDTH, LABELS, LONGEST, ROW] = [720, 140, 500, 26]

/** An SVG with a group of bars for each finding that has some. */
export function chartOf(findings: readonly Finding[]): string {
  const shapes: string[] = []
  let y = 8
  for (const { measure, bars } of findings) {
    if (!bars) continue
    const most = Math.max(...bars.map(({ value }) => value))
    y += ROW
    shapes.push(`<text x="12" y="${y - 8}" font-weight="600">${measure}: requests a second, on one core</text>`)
    for (const { name, value } of bars) {
      const length = Math.max(1, Math.round((value / most) * LONGEST))
      shapes.push(
        `<text x="${LABELS - 8}" y="${y + 15}" text-anchor="end">${name}</text>`,
        `<rect x="${LABELS}" y="${y}" width="${length}" height="20" rx="2" fill="${name === 'Gatepost' ? '#0f766e' : '#a8b1bd'}"/>`,
        `<text x="${LABELS + length + 6}" y="${y + 15}">${whole(value)}</text>`,
      )
      y += ROW
    }
    y += 8
  }
  const open = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="system-ui, sans-serif" font-size="13" fill="#1c2530">`
  return `${open}\n<title>Rates of checks</title>\n<rect width="100%" height="100%" rx="6" fill="#fff"/>\n${shapes.join('\n')}\n</svg>\n`
}

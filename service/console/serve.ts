import { readFile } from 'node:fs/promises'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import type { FastifyInstance } from 'fastify'

const FILES = { '': 'text/html', 'main.js': 'text/javascript', 'style.css': 'text/css', 'icon.svg': 'image/svg+xml' }

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-cache',
}

/** The console is only these files. All that it shows, it asks of the API with its user's token. */
export function serveConsole(app: FastifyInstance): void {
  const folder = join(dirname(createRequire(import.meta.url).resolve('#package')), 'dist/console')
  const config = { guard: { access: 'public' } } as const
  for (const [name, type] of Object.entries(FILES)) {
    app.get(name ? `/console/${name}` : '/console', { config }, async (_, reply) =>
      reply
        .headers(HEADERS)
        .type(`${type}; charset=utf-8`)
        .send(await readFile(join(folder, name || 'index.html'))),
    )
  }
  // The page's addresses are relative, so that it also works behind a proxy that adds a prefix.
  app.get('/console/', { config }, (_, reply) => reply.redirect('../console'))
}

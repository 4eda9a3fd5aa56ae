import { createServer } from 'node:http'
import { createAdaptorServer } from '@hono/node-server'
import express from 'express'
import { createElement } from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { expect, test } from 'vitest'
import { SECRET, tokenOf } from '../../service/test/support/api.js'
import { EXAMPLE } from '../../service/test/support/service.js'
import { AccessProvider, Can } from '../src/react.js'
import { createTestClient } from '../src/testing.js'
import { startNest } from './support/frameworks.js'
import { listen, POSTS } from './support/gate.js'
import { runSnippet, snippetOf } from './support/snippets.js'

// The manual's recipe for each framework, run as it is written.

const gate = createTestClient(EXAMPLE)
const ROWS = { ...POSTS, 4: { ...POSTS[1], id: 4, orgId: 'globex' } }
const userOf = (request) => JSON.parse(request.headers.get('x-user'))
const given = { gate, userOf, secret: SECRET, findPost: (id) => ROWS[id] && { ...ROWS[id], title: 'A post' } }
const serve = (fetch) => listen(createAdaptorServer({ fetch, overrideGlobalObjects: false }))
const signIn = (request, _, next) => next(void Object.assign(request, { user: JSON.parse(request.headers['x-user']) }))

const RECIPES = {
  'express.md': async (code) =>
    listen(createServer(express().use(signIn, (await runSnippet(code, given, ['app'])).app))),
  async 'fastify.md'(code) {
    const { app } = await runSnippet(code, given, ['app'])
    app.addHook('onRequest', signIn)
    await app.ready()
    return listen(app.server)
  },
  'hono.md': async (code) => serve((await runSnippet(code, given, ['app'])).app.fetch),
  'nest.md': async (code) => startNest((await runSnippet(code, given, ['AppModule'])).AppModule),
  async 'fetch.md'(code) {
    const { PUT } = await runSnippet(code, given)
    return serve((request) => {
      const [, tenant, , id] = new URL(request.url).pathname.split('/')
      return PUT(request, { params: Promise.resolve({ tenant, id }) })
    })
  },
}

const frank = { id: 'frank', orgId: 'acme', roles: ['editor'] }
const CASES = [
  [{ id: 'alice' }, 'acme', 1, 200],
  [{ id: 'alice' }, 'acme', 2, 403],
  [{ id: 'alice' }, 'acme', 9, 404],
  [frank, 'acme', 2, 200],
  [frank, 'acme', 4, 403],
  [frank, 'globex', 4, 403],
]

test.each(Object.entries(RECIPES))('%s guards its route', async (page, start) => {
  const url = await start(snippetOf(page))
  for (const [user, tenant, id, status] of CASES) {
    const headers = { 'x-user': JSON.stringify(user), authorization: `Bearer ${tokenOf(user)}` }
    const response = await fetch(`${url}/${tenant}/posts/${id}`, { method: 'PUT', headers })
    expect([response.status, (await response.text()).includes('A post')]).toEqual([status, status === 200])
  }
})

test('trpc.md guards its procedure', async () => {
  const { router } = await runSnippet(snippetOf('trpc.md'), given, ['router'])
  const CODES = { FORBIDDEN: 403, NOT_FOUND: 404 }
  for (const [user, tenant, id, status] of CASES)
    expect(
      await router
        .createCaller({ user, tenant })
        .save({ id })
        .then(
          () => 200,
          ({ code }) => CODES[code],
        ),
    ).toBe(status)
})

test('the React recipe shows what a view allows', async () => {
  const { Toolbar } = await runSnippet(snippetOf('fetch.md', 'AccessProvider'), {})
  async function shown(subject, post) {
    const view = JSON.parse(JSON.stringify(await gate.view({ subject, tenant: 'acme' })))
    return renderToStaticMarkup(createElement(Toolbar, { view, post })).replace(/<.*?>/g, '')
  }
  expect([await shown('alice', POSTS[1]), await shown('alice', POSTS[2]), await shown('bob', POSTS[1])]).toEqual([
    'Edit',
    'Read only',
    'EditPublish',
  ])
})

test('in React, nothing is allowed while the view or the row is not there', async () => {
  const access = await gate.view({ subject: 'bob', tenant: 'acme' })
  const shows = (view, props) =>
    renderToStaticMarkup(createElement(AccessProvider, { view }, createElement(Can, props, 'yes'))) === 'yes'
  const asked = [{ permission: 'comment:read' }, { permission: 'post:update', some: true }, { role: 'editor' }]
  for (const view of [access, JSON.stringify(access), null, undefined])
    expect(asked.map((props) => shows(view, props))).toEqual(asked.map(() => Boolean(view)))
  expect([undefined, null].map((resource) => shows(access, { permission: 'post:update', resource }))).toEqual([
    false,
    false,
  ])
  expect(() => shows(access, { role: 'editor', resource: null })).toThrow('only with')
  expect(() => shows(access, {})).toThrow('either "permission" or "role"')
  expect(() => renderToStaticMarkup(createElement(Can, { role: 'editor' }))).toThrow('AccessProvider')
})

test('a Fetch guard that is exported with no handler lets nobody in', async () => {
  const { editable } = await runSnippet(snippetOf('fetch.md'), given, ['editable'])
  expect(() => editable(new Request('http://127.0.0.1/'))).toThrow('wraps a handler')
})

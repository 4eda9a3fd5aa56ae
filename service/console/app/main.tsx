import { type JSX, render } from 'preact'
import { useEffect, useMemo, useState } from 'preact/hooks'
import { Audit, Instances } from './pages/operations.js'
import { Playground } from './pages/playground.js'
import { Roles } from './pages/roles.js'
import { Denies, Types } from './pages/rules.js'
import { Subjects } from './pages/subjects.js'
import { Button, Failure, Field, Form, type Values } from './parts.js'
import { openSession, SessionContext } from './session.js'

const PAGES = [
  { path: 'roles', title: 'Roles', Page: Roles },
  { path: 'subjects', title: 'Subjects', Page: Subjects },
  { path: 'denies', title: 'Denies', Page: Denies, isGlobal: true },
  { path: 'types', title: 'Resource types', Page: Types, isGlobal: true },
  { path: 'playground', title: 'Playground', Page: Playground },
  { path: 'audit', title: 'Audit trail', Page: Audit },
  { path: 'instances', title: 'Instances', Page: Instances, isGlobal: true },
]

const TOKEN_KEY = 'gatepost.token'

function Brand(): JSX.Element {
  return (
    <div class="brand">
      <img src="console/icon.svg" alt="" width={28} height={28} />
      Gatepost
    </div>
  )
}

function SignIn({ hasExpired, onSignedIn }: { hasExpired: boolean; onSignedIn(token: string): void }): JSX.Element {
  async function submit({ token = '' }: Values) {
    const { gate, tenant } = openSession(token.trim())
    await gate.admin.roles.list({ tenant, limit: 1 }).firstPage()
    onSignedIn(token.trim())
  }
  return (
    <main class="sign-in">
      <Form class="card stack padded" onSubmit={submit}>
        <Brand />
        <p class="muted">
          Paste a token with the <code>admin:read</code> or <code>admin:write</code> scope. <code>gatepost token</code>{' '}
          prints one. It is kept only in this tab.
        </p>
        {hasExpired && <Failure error={new Error('The token has expired. Sign in with a new one.')} />}
        <Field label="Token" name="token" type="password" required />
        <button type="submit" class="primary">
          Sign in
        </button>
      </Form>
    </main>
  )
}

function Shell({ token, onSignOut }: { token: string; onSignOut(hasExpired: boolean): void }): JSX.Element {
  const opened = useMemo(() => openSession(token), [token])
  const [hash, setHash] = useState(location.hash)
  const [{ version, notice }, setWritten] = useState({ version: 0, notice: '' })
  useEffect(() => {
    const follow = () => setHash(location.hash)
    addEventListener('hashchange', follow)
    return () => removeEventListener('hashchange', follow)
  }, [])
  useEffect(() => {
    const timer = setTimeout(() => setWritten({ version, notice: '' }), 5000)
    return () => clearTimeout(timer)
  }, [version])
  useEffect(() => {
    // Asked of the service, whose clock is the one that counts.
    const askIfExpired = () => {
      if (Date.now() < opened.expiresAt) return
      opened.gate.admin.roles
        .list({ tenant: opened.tenant, limit: 1 })
        .firstPage()
        .catch((error) => error.code === 'unauthenticated' && onSignOut(true))
    }
    const timer = setInterval(askIfExpired, 1000)
    return () => clearInterval(timer)
  }, [opened])
  const pages = PAGES.filter(({ isGlobal }) => !isGlobal || opened.tenant === undefined)
  const { path, title, Page } =
    pages.find((page) => hash.split('/')[0] === `#${page.path}`) ?? (pages[0] as (typeof PAGES)[number])
  document.title = `${title} · Gatepost`
  return (
    <SessionContext.Provider
      value={{ ...opened, version, refresh: (text) => setWritten({ version: version + 1, notice: text }) }}
    >
      <div class="shell">
        <nav aria-label="Pages">
          <Brand />
          {pages.map((page) => (
            <a key={page.path} href={`#${page.path}`} aria-current={page.path === path ? 'page' : undefined}>
              {page.title}
            </a>
          ))}
          <div class="who stack">
            <div>
              {opened.actor} {!opened.may('denies:write') && <span class="badge change">read-only</span>}
              {opened.tenant !== undefined && <div class="muted">in {opened.tenant}</div>}
            </div>
            <Button onClick={() => onSignOut(false)}>Sign out</Button>
          </div>
        </nav>
        <main class="stack">
          <Page key={hash} />
        </main>
      </div>
      <div class="notice" role="status">
        {notice}
      </div>
    </SessionContext.Provider>
  )
}

function App(): JSX.Element {
  const [token, setToken] = useState(sessionStorage.getItem(TOKEN_KEY))
  const [hasExpired, setHasExpired] = useState(false)
  function keep(next: string | null, isExpiry = false) {
    setHasExpired(isExpiry)
    if (next) sessionStorage.setItem(TOKEN_KEY, next)
    else sessionStorage.removeItem(TOKEN_KEY)
    setToken(next)
  }
  return token ? (
    <Shell token={token} onSignOut={(isExpiry) => keep(null, isExpiry)} />
  ) : (
    <SignIn hasExpired={hasExpired} onSignedIn={keep} />
  )
}

render(<App />, document.body)

import { type JSX, render } from 'preact'
import { useEffect, useMemo, useRef, useState } from 'preact/hooks'
import { Field, Form, type Values } from './forms.js'
import { Groups } from './pages/groups.js'
import { Audit, Instances } from './pages/operations.js'
import { Playground } from './pages/playground.js'
import { Roles } from './pages/roles.js'
import { Rows } from './pages/rows.js'
import { Denies, Types } from './pages/rules.js'
import { Subjects } from './pages/subjects.js'
import { Tenants } from './pages/tenants.js'
import { Button, Dialog, Failure } from './parts.js'
import { useRoute } from './route.js'
import { type Caller, callerOf, clientOf, expiryOfToken, SessionContext } from './session.js'
import { mayDiscard } from './unsaved.js'

const PAGES = [
  { name: 'roles', title: 'Roles', Page: Roles },
  { name: 'subjects', title: 'Subjects', Page: Subjects },
  { name: 'groups', title: 'Groups', Page: Groups },
  { name: 'tenants', title: 'Tenants', Page: Tenants },
  { name: 'rows', title: 'Rows', Page: Rows },
  { name: 'denies', title: 'Denies', Page: Denies, isGlobal: true },
  { name: 'types', title: 'Resource types', Page: Types, isGlobal: true },
  { name: 'playground', title: 'Playground', Page: Playground },
  { name: 'audit', title: 'Audit trail', Page: Audit },
  { name: 'instances', title: 'Instances', Page: Instances, isGlobal: true },
]

const CALLER_KEY = 'gatepost.caller'

function Logo(): JSX.Element {
  return <img src="console/icon.svg" alt="" width={28} height={28} />
}

function SignIn({ onSignedIn }: { onSignedIn(caller: Caller): void }): JSX.Element {
  return (
    <Form onSubmit={async ({ token = '' }: Values) => onSignedIn(await callerOf(token.trim()))}>
      <p class="muted">
        Paste a token with the <code>admin:read</code> or <code>admin:write</code> scope. <code>gatepost token</code>{' '}
        prints one. It is kept only in this tab.
      </p>
      <Field label="Token" name="token" type="password" required />
      <button type="submit" class="primary">
        Sign in
      </button>
    </Form>
  )
}

function useExpiry({ token }: Caller): boolean {
  const [expired, setExpired] = useState<string>()
  useEffect(() => {
    const askIfExpired = () =>
      Date.now() >= expiryOfToken(token) &&
      callerOf(token).catch((error) => error.code === 'unauthenticated' && setExpired(token))
    const timer = expired === token ? undefined : setInterval(askIfExpired, 1000)
    return () => clearInterval(timer)
  }, [token, expired])
  return expired === token
}

function Shell({ caller, onCaller }: { caller: Caller; onCaller(next: Caller | null): void }): JSX.Element {
  const gate = useMemo(() => clientOf(caller), [caller])
  const hasExpired = useExpiry(caller)
  const { path } = useRoute()
  const main = useRef<HTMLElement>(null)
  const [{ version, notice }, setWritten] = useState({ version: 0, notice: '' })
  useEffect(() => {
    const timer = setTimeout(() => setWritten({ version, notice: '' }), 5000)
    return () => clearTimeout(timer)
  }, [version])
  const place = JSON.stringify(path)
  const firstPlace = useRef<string | undefined>(place)
  useEffect(() => {
    // So that the keyboard, and a screen reader, go on from the new page.
    if (firstPlace.current !== place && !main.current?.contains(document.activeElement)) main.current?.focus()
    firstPlace.current = undefined
  }, [place])
  const may = (scope: string) => caller.scopes.includes(scope)
  const signOut = () => mayDiscard() && onCaller(null)
  const pages = PAGES.filter(({ isGlobal }) => !isGlobal || caller.tenant === undefined)
  const { name, Page } = pages.find((page) => page.name === path[0]) ?? (pages[0] as (typeof PAGES)[number])
  return (
    <SessionContext.Provider
      value={{ ...caller, gate, may, version, refresh: (text) => setWritten({ version: version + 1, notice: text }) }}
    >
      <div class="shell">
        <nav aria-label="Pages">
          <Button kind="skip" onClick={() => main.current?.focus()}>
            Skip to the page
          </Button>
          <div class="brand">
            <Logo /> Gatepost
          </div>
          {pages.map((page) => (
            <a key={page.name} href={`#${page.name}`} aria-current={page.name === name ? 'page' : undefined}>
              {page.title}
            </a>
          ))}
          <div class="who stack">
            <div>
              {caller.actor} {!may('denies:write') && <span class="badge change">read-only</span>}
              {caller.tenant !== undefined && <div class="muted">in {caller.tenant}</div>}
            </div>
            <Button onClick={signOut}>Sign out</Button>
          </div>
        </nav>
        <main ref={main} class="stack" tabIndex={-1}>
          <Page key={place} />
        </main>
      </div>
      <div class="notice" role="status">
        {notice}
      </div>
      {hasExpired && (
        // Over the page, so that what was being edited is still there afterwards.
        <Dialog title="Sign in again" onClose={signOut}>
          <div class="stack">
            <Failure error={new Error('The token has expired. Sign in with a new one.')} />
            <SignIn onSignedIn={onCaller} />
          </div>
        </Dialog>
      )}
    </SessionContext.Provider>
  )
}

function App(): JSX.Element {
  const [caller, setCaller] = useState<Caller | null>(() => JSON.parse(sessionStorage.getItem(CALLER_KEY) ?? 'null'))
  function keep(next: Caller | null): void {
    sessionStorage.setItem(CALLER_KEY, JSON.stringify(next))
    setCaller(next)
  }
  if (caller) return <Shell key={caller.tenant} caller={caller} onCaller={keep} />
  return (
    <main class="sign-in card stack padded">
      <h1 class="brand">
        <Logo /> Gatepost
      </h1>
      <SignIn onSignedIn={keep} />
    </main>
  )
}

render(<App />, document.body)

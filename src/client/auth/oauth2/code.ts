// The authorization code grant with PKCE (RFC 7636) and a loopback redirect (RFC 8252 §7.3).
import { createHash, randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer, type Server } from 'node:http'
import type { AddressInfo } from 'node:net'
import { advice, either, setting } from '../../../core/advice.ts'
import { reasonOf } from '../../../core/errors.ts'
import { splitQuery, splitUrl } from '../../../wire/message/url.ts'
import { unavailable } from '../authenticator.ts'
import {
  type GrantContext,
  ProviderResponse,
  requestToken,
  scopeOf,
  type Token,
  warnOfClearText,
} from './provider.ts'

/** Gives the redirect URL. One with a port stays as written, since providers compare it as text. */
async function listenAt(server: Server, wanted: string): Promise<string> {
  const url = new URL(wanted)
  const port = Number(/:(\d+)$/.exec(splitUrl(wanted).authority)?.[1] ?? 0)
  server.listen(port, url.hostname === 'localhost' ? '127.0.0.1' : url.hostname.replace(/^\[|\]$/g, ''))
  await once(server, 'listening').catch((error: unknown) => {
    throw unavailable(
      `cannot listen at ${url.host} for the redirect: ${reasonOf(error)}`,
      either('free the port', advice`choose another with ${setting('oauth2-redirect-url')}`),
    )
  })
  if (port !== 0) return wanted
  url.port = String((server.address() as AddressInfo).port)
  return url.href
}

/** Any page can make a browser call this port, so a call without our state neither counts nor ends the wait. */
function redirected(
  server: Server,
  path: string,
  state: string,
  context: GrantContext,
): Promise<URLSearchParams> {
  return new Promise((resolve, reject) => {
    context.signal.throwIfAborted()
    context.signal.addEventListener('abort', () => reject(context.signal.reason))
    server.on('request', (request, response) => {
      const [asked, search] = splitQuery(request.url ?? '')
      const query = new URLSearchParams(search)
      const reply = (status: number, text: string): void => {
        response.writeHead(status, { 'Content-Type': 'text/plain', Connection: 'close' }).end(`${text}\n`)
      }
      if (asked !== path) return reply(404, 'Not found.')
      if (query.get('state') !== state) {
        const message = 'ignored a redirect whose state is not the one that was sent'
        context.note({ level: 'warning', code: 'oauth2-state', message, hint: 'open the URL shown above' })
        return reply(400, 'This is not the sign-in that onwire is waiting for.')
      }
      response.on('close', () => resolve(query))
      reply(200, 'onwire has the answer. Close this page and go back to the terminal.')
    })
  })
}

/** A browser on another machine cannot reach our port, but its address bar still shows the redirect. */
async function pasted(
  state: string,
  { client }: GrantContext,
  signal: AbortSignal,
): Promise<URLSearchParams> {
  let question = 'If the browser is on another machine, paste the address that it ends at: '
  for (;;) {
    const answer = await client.ask?.(question, signal)
    // With nobody to ask, only the redirect ends the wait.
    if (answer === undefined) return new Promise(() => {})
    const query = new URLSearchParams(splitQuery(answer.trim().replace(/#.*/, ''))[1])
    if (query.get('state') === state && (query.has('code') || query.has('error'))) return query
    question = 'That is not the redirect of this sign-in. Paste the whole address, with code= and state=: '
  }
}

export async function codeGrant(
  url: string,
  redirectUrl: string | undefined,
  context: GrantContext,
): Promise<Token> {
  const { client } = context
  const [verifier, state] = [randomBytes(32).toString('base64url'), randomBytes(16).toString('base64url')]
  const server = createServer()
  const redirect = await listenAt(server, redirectUrl ?? 'http://127.0.0.1/callback')
  const asking = new AbortController()
  let query: URLSearchParams
  try {
    const page = new URL(url)
    const params = {
      response_type: 'code',
      client_id: client.clientId,
      redirect_uri: redirect,
      state,
      code_challenge: createHash('sha256').update(verifier).digest('base64url'),
      code_challenge_method: 'S256',
      ...scopeOf(client),
    }
    for (const [name, value] of Object.entries(params)) page.searchParams.set(name, value)
    for (const [name, value] of client.params) page.searchParams.append(name, value)
    warnOfClearText(url, 'the authorization endpoint', context)
    client.tell(`To sign in, open ${page.href}`, page.href)
    query = await Promise.race([
      redirected(server, new URL(redirect).pathname, state, context),
      pasted(state, context, asking.signal),
    ])
  } finally {
    asking.abort()
    server.close()
    server.closeAllConnections()
  }

  const from = 'the authorization endpoint'
  if (query.get('error')) throw new ProviderResponse(from, 302, Object.fromEntries(query)).refusal()
  const code = query.get('code')
  if (!code) throw unavailable(`${from} redirected without a code`, 'allow the code grant for this client')
  const exchange = { grant_type: 'authorization_code', code, redirect_uri: redirect, code_verifier: verifier }
  return (await requestToken(exchange, context)).token(context)
}

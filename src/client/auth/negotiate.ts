// SPNEGO (RFC 4559) with the user's own tickets, through the system's GSSAPI or SSPI.
import { createRequire } from 'node:module'
import { systemCode, unlessThrown } from '../../core/errors.ts'
import type { Handshake, Mechanism } from '../../wire/transport/mechanism.ts'
import { type Authenticator, unavailable } from './authenticator.ts'
import { handshakeAuth } from './handshake.ts'

/** The part of the `kerberos` package that onwire uses. */
interface Kerberos {
  GSS_MECH_OID_SPNEGO: number
  initializeClient(
    service: string,
    options: { mechOID: number },
  ): Promise<{ contextComplete: boolean; step(challenge: string): Promise<string | null> }>
}

const placeholder = 'KERBEROS-TICKET-NOT-FETCHED'

const firstLine = (error: unknown): string =>
  (error instanceof Error ? error.message : String(error)).split('\n')[0] ?? ''

function loadKerberos(source: string): Kerberos {
  const require = createRequire(import.meta.url)
  let found = false
  try {
    const path = require.resolve('kerberos')
    found = true
    return require(path)
  } catch (error) {
    if (!found && systemCode(error) === 'MODULE_NOT_FOUND') {
      throw unavailable(
        `${source} needs the kerberos package, which is not installed`,
        'run npm install -g kerberos, or without -g if onwire is installed in a project',
      )
    }
    throw unavailable(
      `${source} needs the kerberos package, which does not load`,
      'run npm rebuild kerberos; that may need a C++ compiler and the Kerberos headers (libkrb5-dev)',
      { evidence: [firstLine(error)], cause: error },
    )
  }
}

export function hasKerberos(): boolean {
  return unlessThrown(() => Boolean(loadKerberos('Negotiate'))) ?? false
}

function hintFor(reason: string, host: string): string {
  if (/not found in Kerberos database|target is unknown/i.test(reason))
    return `use the name that the server is registered under: the realm has no HTTP/${host}`
  if (/cannot (contact|find|resolve).*KDC/i.test(reason))
    return 'check the network, and the realm in krb5.conf'
  if (/clock skew/i.test(reason)) return "check this machine's clock"
  return 'get a ticket with kinit; klist shows those that you have'
}

export function negotiate(source: string): Mechanism {
  const kerberos = loadKerberos(source)
  async function begin(host: string): Promise<Handshake> {
    const fail = (problem: string, error: unknown): never => {
      const reason = firstLine(error)
      throw unavailable(problem, hintFor(reason, host), { evidence: [reason], cause: error })
    }
    const noTicket = (error: unknown): never =>
      fail(`${source} got no Kerberos ticket for HTTP/${host}`, error)
    const service = `HTTP${process.platform === 'win32' ? '/' : '@'}${host}`
    const client = await kerberos
      .initializeClient(service, { mechOID: kerberos.GSS_MECH_OID_SPNEGO })
      .catch(noTicket)
    const step = async (challenge: string): Promise<string> => {
      const token = await client.step(challenge)
      if (!token) throw new Error('the system has no further token to send')
      return token
    }
    return {
      opening: await step('').catch(noTicket),
      get expectsChallenge() {
        return !client.contextComplete
      },
      answer: (challenge) =>
        step(challenge).catch((error: unknown) => fail(`${host} did not accept the Negotiate login`, error)),
    }
  }
  return { scheme: 'Negotiate', source, begin }
}

export function negotiateAuth(source: string, dryRun: boolean): Authenticator {
  const message = `a dry run asks for no ticket, so ${placeholder} stands in for it`
  return handshakeAuth(negotiate(source), placeholder, ({ note }) => {
    if (dryRun) note({ level: 'notice', code: 'negotiate-placeholder', message })
  })
}

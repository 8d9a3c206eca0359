// The strongest scheme that the server offers.
import { pass } from '../../core/advice.ts'
import type { AuthContext, Authenticator } from './authenticator.ts'
import { basicAuth, type Login } from './basic.ts'
import type { Challenge } from './challenge.ts'
import { challengeAuth } from './challenge-response.ts'
import { hasKerberos, negotiateAuth } from './negotiate.ts'
import { ntlmAuth } from './ntlm.ts'

export function anyAuth(login: Login, source: string): Authenticator {
  const isEmpty = login.user === '' && login.password.reveal() === ''

  /** A ticket may be another user's than the one who was named, so for a named user Negotiate comes last. */
  function otherScheme(
    challenges: readonly Challenge[],
    { protocol, note }: AuthContext,
  ): { name: string; authenticator: Authenticator } | undefined {
    const offer = (wanted: string): Challenge | undefined =>
      challenges.find(({ scheme }) => scheme === wanted)
    // A password with no user is an access token, which goes as Basic.
    const takesNtlm = login.user !== '' && offer('ntlm')
    if (takesNtlm && protocol === 'HTTP/1.1') return { name: 'ntlm', authenticator: ntlmAuth(login, source) }
    const basic = offer('basic')
    if ((isEmpty || (login.user !== '' && !basic)) && offer('negotiate') && hasKerberos()) {
      const message = `${source} chose Negotiate, which logs in with your Kerberos ticket and not with the password`
      note({ level: login.user ? 'notice' : 'detail', code: 'negotiate-chosen', message })
      return { name: 'negotiate', authenticator: negotiateAuth(source, false) }
    }
    if (basic) return { name: `basic ${basic.params.get('realm')}`, authenticator: basicAuth(login, source) }
    if (takesNtlm) {
      const message = `the server asks for NTLM, which needs HTTP/1.1, but this request is for ${protocol}`
      note({ level: 'warning', code: 'ntlm-needs-http1', message, hint: pass('http1.1') })
    }
    return undefined
  }

  const passesOverDigest = (challenges: readonly Challenge[]): boolean =>
    isEmpty && challenges.some(({ scheme }) => scheme === 'negotiate') && hasKerberos()
  return challengeAuth(login, source, { otherScheme, passesOverDigest })
}

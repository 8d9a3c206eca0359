// The strongest scheme that the server offers.
import type { ResponseHead } from '../../core/events.ts'
import type { AuthContext, Authenticator } from './authenticator.ts'
import type { Login } from './basic.ts'
import { challengesOf } from './challenge.ts'
import { canAnswerDigest, digestOrBasicAuth } from './digest.ts'
import { hasKerberos, negotiateAuth } from './negotiate.ts'
import { ntlmAuth } from './ntlm.ts'

/** A ticket may be another user's than the one who was named, so for a named user Negotiate comes last. */
function handshakeFor(
  head: ResponseHead,
  login: Login,
  source: string,
  { protocol = 'HTTP/1.1', note }: AuthContext,
): Authenticator | undefined {
  const challenges = challengesOf(head)
  const offers = (wanted: string): boolean => challenges.some(({ scheme }) => scheme === wanted)
  const byTicket = (): Authenticator | undefined => {
    if (!offers('negotiate') || !hasKerberos()) return undefined
    const message = `${source} chose Negotiate, which logs in with your Kerberos ticket and not with the password`
    note({ level: login.user ? 'notice' : 'detail', code: 'negotiate-chosen', message })
    return negotiateAuth(source, false)
  }
  // A password with no user is an access token, which goes as Basic.
  if (login.user === '') return login.password.reveal() === '' ? byTicket() : undefined
  if (canAnswerDigest(challenges)) return undefined
  if (offers('ntlm') && protocol === 'HTTP/1.1') return ntlmAuth(login, source)
  return offers('basic') ? undefined : byTicket()
}

export function anyAuth(login: Login, source: string): Authenticator {
  const simple = digestOrBasicAuth(login, source)
  let chosen: Authenticator | undefined
  return {
    source,
    get mechanism() {
      return chosen?.mechanism
    },
    authorize: (request, context) => (chosen ?? simple).authorize(request, context),
    // Once there is a mechanism, only requests that left before it was chosen are told of here.
    challenged(head, context) {
      chosen ??= handshakeFor(head, login, source, context)
      return chosen !== undefined || (simple.challenged?.(head, context) ?? false)
    },
    explain: (head, body) => (chosen ?? simple).explain?.(head, body) ?? [],
  }
}

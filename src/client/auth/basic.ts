import { Secret } from '../../core/secret.ts'
import { assertOneLine } from '../../wire/message/edit.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import { LoginGuard, pausedLogin } from '../../wire/transport/login-guard.ts'
import { type Authenticator, withAuthorization } from './authenticator.ts'
import { challengesOf, explainChallenge } from './challenge.ts'

export interface Login {
  user: string
  password: Secret
}

export function loginOf(user: string, password: string, source: string): Login {
  assertOneLine(user + password, `the credential from ${source}`)
  return { user, password: new Secret(password) }
}

/** RFC 7617, in UTF-8. */
function basicCredentials({ user, password }: Login): string {
  return Buffer.from(`${user}:${password.reveal()}`).toString('base64')
}

export function basicAuth(login: Login, source: string): Authenticator {
  const guards = new Map<string, LoginGuard>()
  /** The sends that went without the password. */
  const heldBack = new WeakSet<Endpoint>()
  const keyOf = (endpoint: Endpoint): string => endpoint.unixSocket ?? originOf(endpoint)
  return {
    source,
    authorize(request, context) {
      context.secret(login.password)
      if (guards.get(keyOf(context.endpoint))?.isPaused) {
        heldBack.add(context.endpoint)
        context.note(pausedLogin(source))
        return request
      }
      heldBack.delete(context.endpoint)
      return withAuthorization(request, 'Basic', basicCredentials(login), source, context)
    },
    answered(head, { endpoint }) {
      if (heldBack.has(endpoint)) return
      const key = keyOf(endpoint)
      const guard = guards.get(key) ?? new LoginGuard()
      guards.set(key, guard)
      if (head.status < 400) guard.accepted()
      if (head.status !== 401) return
      // A resource that wants another scheme says nothing of the password.
      const offers = challengesOf(head)
      if (offers.length === 0 || offers.some(({ scheme }) => scheme === 'basic')) guard.refused()
    },
    explain: (head) => explainChallenge(head, 'basic'),
  }
}

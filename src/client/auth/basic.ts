import { Secret } from '../../core/secret.ts'
import { assertOneLine } from '../../wire/message/edit.ts'
import { type Authenticator, withAuthorization } from './authenticator.ts'
import { explainChallenge } from './challenge.ts'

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
  return {
    source,
    authorize(request, context) {
      context.secret(login.password)
      return withAuthorization(request, 'Basic', basicCredentials(login), source, context)
    },
    explain: (head) => explainChallenge(head, 'basic'),
  }
}

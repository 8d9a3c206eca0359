import type { Mechanism } from '../../wire/transport/mechanism.ts'
import { type AuthContext, type Authenticator, withHeader } from './authenticator.ts'
import { explainChallenge } from './challenge.ts'

/**
 * Which token a request needs depends on its connection, so the engine fills it in. Until then `standIn` holds the
 * header's place, and is what a dry run shows.
 */
export function handshakeAuth(
  mechanism: Mechanism,
  standIn: string,
  announce: (context: AuthContext) => void,
): Authenticator {
  const { scheme, source } = mechanism
  return {
    source,
    mechanism,
    authorize(request, context) {
      announce(context)
      return withHeader(request, 'Authorization', `${scheme} ${standIn}`, source, context)
    },
    explain: (head) => explainChallenge(head, scheme.toLowerCase()),
  }
}

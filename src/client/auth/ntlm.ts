import { randomBytes } from 'node:crypto'
import type { Handshake, Mechanism } from '../../wire/transport/mechanism.ts'
import type { Authenticator } from './authenticator.ts'
import type { Login } from './basic.ts'
import { channelBindings } from './channel-binding.ts'
import { handshakeAuth } from './handshake.ts'
import { authenticateMessage, negotiateMessage, parseChallenge } from './ntlm-messages.ts'

const opening = negotiateMessage.toString('base64')

/** `user@domain` stays whole, with no domain beside it, as Windows sends it. */
function splitName(name: string): { user: string; domain: string } {
  const [, domain = '', user = name] = /^([^\\/]*)[\\/](.*)$/s.exec(name) ?? []
  return { user, domain }
}

export function ntlm({ user, password }: Login, source: string): Mechanism {
  function begin(host: string): Handshake {
    let answered = false
    return {
      opening,
      get expectsChallenge() {
        return !answered
      },
      answer(challenge, tls) {
        answered = true
        const certificate = tls?.chain[0]?.der
        return authenticateMessage(parseChallenge(Buffer.from(challenge, 'base64')), {
          ...splitName(user),
          password: password.reveal(),
          nonce: randomBytes(8),
          time: Date.now(),
          service: `HTTP/${host}`,
          channelBindings: certificate && channelBindings(certificate),
        }).toString('base64')
      },
    }
  }
  return { scheme: 'NTLM', source, begin }
}

export function ntlmAuth(login: Login, source: string): Authenticator {
  return handshakeAuth(ntlm(login, source), opening, (context) => context.secret(login.password))
}

// Logins that take several rounds on one connection: NTLM and Negotiate (RFC 4559). Servers and proxies use both.
import type { ResponseHead, TlsFacts } from '../../core/events.ts'
import { fieldValues } from '../../core/fields.ts'

/** One attempt to log in. Its tokens are base64. */
export interface Handshake {
  readonly opening: string
  /** False once the last token has been given, so that another challenge is a refusal. */
  readonly expectsChallenge: boolean
  /** `tls` is of the connection that the challenge came on. */
  answer(challenge: string, tls: TlsFacts | undefined): string | Promise<string>
}

export interface Mechanism {
  readonly scheme: 'NTLM' | 'Negotiate'
  /** Names it in messages and marks the headers it adds, such as "--ntlm". */
  readonly source: string
  /** `host` is the name of the server or proxy. */
  begin(host: string): Handshake | Promise<Handshake>
}

/** The token that a response offers for a scheme: empty if it only names the scheme, undefined if not even that. */
export function tokenIn(
  { headers }: ResponseHead,
  header: 'www-authenticate' | 'proxy-authenticate',
  scheme: Mechanism['scheme'],
): string | undefined {
  const pattern = new RegExp(`^${scheme}(?:[ \\t]+(\\S+))?$`, 'i')
  const tokens = fieldValues(headers, header)
    .flatMap((value) => value.replace(/"(?:\\.|[^"\\])*"/gs, '""').split(','))
    .flatMap((member) => pattern.exec(member.trim())?.slice(1) ?? [])
  return tokens.length === 0 ? undefined : (tokens.find(Boolean) ?? '')
}

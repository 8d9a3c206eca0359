// RFC 7616, and RFC 2069 for a server that offers no qop.
import { createHash } from 'node:crypto'
import type { Note, ResponseHead } from '../../core/events.ts'
import { fieldValues, toByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { Secret } from '../../core/secret.ts'
import { setHeader } from '../../wire/message/edit.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'
import { encodeComponent, originForm } from '../../wire/message/url.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import { type AuthContext, contentSeen, withHeader } from './authenticator.ts'
import type { Login } from './basic.ts'
import { type Challenge, challengesOf, parseChallenges } from './challenge.ts'

/** Strongest first, each with its name in Node. */
const algorithms = [
  ['sha-512-256', 'sha512-256'],
  ['sha-256', 'sha256'],
  ['md5', 'md5'],
] as const

/** A Digest challenge that can be answered. */
export interface DigestChallenge {
  params: Challenge['params']
  hash: string
  qop: string | undefined
}

export interface DigestSession extends DigestChallenge {
  /** One for the life of a nonce, since a -sess key is made from the first (§3.4.2). */
  cnonce: string
  count: number
}

export function strongestChallenge(challenges: readonly Challenge[]): DigestChallenge | undefined {
  for (const [name, hash] of algorithms) {
    for (const { scheme, params } of challenges) {
      const algorithm = (params.get('algorithm') ?? 'md5').toLowerCase().replace(/-sess$/, '')
      if (scheme !== 'digest' || algorithm !== name || !params.has('nonce')) continue
      const qops = (params.get('qop') ?? '').toLowerCase().match(/[^\s,]+/g)
      const qop = ['auth', 'auth-int'].find((wanted) => qops?.includes(wanted))
      if (qop || !qops) return { params, hash, qop }
    }
  }
  return undefined
}

/** §3.4.3: the content is hashed before any transfer coding. */
function contentHash(request: Request, hash: string, context: AuthContext): string {
  const content = contentSeen(request, context) ?? request.body
  const hasher = createHash(hash)
  for (const slice of slicesOf(content)) hasher.update(slice)
  return hasher.digest('hex')
}

const quote = (bytes: string): string => `"${bytes.replace(/["\\]/g, '\\$&')}"`
const says = ({ params }: DigestChallenge, name: string, value: string): boolean =>
  params.get(name)?.toLowerCase() === value

/** The parameters of the Authorization header, as a byte string. */
function answer(request: Request, login: Login, session: DigestSession, context: AuthContext): string {
  const { params, qop, cnonce } = session
  const hash = (...parts: string[]): string =>
    createHash(session.hash).update(parts.join(':'), 'latin1').digest('hex')
  const utf8 = says(session, 'charset', 'utf-8')
  const normal = (text: string): string => (utf8 ? text.normalize('NFC') : text)
  const user = toByteString(normal(login.user))
  const [realm = '', nonce = '', algorithm, opaque] = ['realm', 'nonce', 'algorithm', 'opaque'].map((name) =>
    params.get(name),
  )
  const method = findHeader(request, ':method')?.value ?? request.line.method
  const uri = findHeader(request, ':path')?.value ?? originForm(request.line.target)
  const count = (++session.count).toString(16).padStart(8, '0')

  const perSession = /-sess$/i.test(algorithm ?? '')
  const loginHash = hash(user, realm, toByteString(normal(login.password.reveal())))
  const key = perSession ? hash(loginHash, nonce, cnonce) : loginHash
  const subject =
    qop === 'auth-int' ? hash(method, uri, contentHash(request, session.hash, context)) : hash(method, uri)
  const response = qop ? hash(key, nonce, count, cnonce, qop, subject) : hash(key, nonce, subject)
  context.secret(new Secret(response))

  const hidden = says(session, 'userhash', 'true')
  // Servers from before RFC 7616 name no charset and know no username*: they get the UTF-8 bytes.
  const extended = !hidden && utf8 && /[^\x20-\x7e]/.test(user)
  return [
    extended
      ? `username*=UTF-8''${encodeComponent(normal(login.user))}`
      : `username=${quote(hidden ? hash(user, realm) : user)}`,
    `realm=${quote(realm)}`,
    `uri=${quote(uri)}`,
    algorithm && `algorithm=${algorithm}`,
    `nonce=${quote(nonce)}`,
    qop && `nc=${count}`,
    (qop || perSession) && `cnonce=${quote(cnonce)}`,
    qop && `qop=${qop}`,
    `response=${quote(response)}`,
    opaque !== undefined && `opaque=${quote(opaque)}`,
    hidden && 'userhash=true',
  ]
    .filter(Boolean)
    .join(', ')
}

export function withDigest(
  request: Request,
  login: Login,
  session: DigestSession,
  source: string,
  context: AuthContext,
): Request {
  // `withHeader` takes text, but the realm and nonce must go back as the very bytes that came.
  const marked = withHeader(request, 'Authorization', 'Digest', source, context)
  return setHeader(marked, 'Authorization', `Digest ${answer(request, login, session, context)}`, source)
}

/** The password was right, and only the nonce too old. */
export function isStale(challenge: DigestChallenge): boolean {
  return says(challenge, 'stale', 'true')
}

/** §3.5: a response may give the nonce for the next request. */
export function nextChallenge(
  { headers }: ResponseHead,
  { params, hash, qop }: DigestChallenge,
): DigestChallenge | undefined {
  const info = fieldValues(headers, 'authentication-info').join()
  const nonce = info && parseChallenges(`Digest ${info}`)[0]?.params.get('nextnonce')
  return nonce && !/[\r\n]/.test(nonce)
    ? { params: new Map(params).set('nonce', nonce), hash, qop }
    : undefined
}

/** Why the Digest challenge of a refusal cannot be answered, if it cannot. */
export function explainDigest(head: ResponseHead): Note[] {
  const challenges = challengesOf(head)
  const digest = challenges.find(({ scheme }) => scheme === 'digest')?.params
  if (head.status !== 401 || !digest || strongestChallenge(challenges)) return []
  const terms = ['algorithm', 'qop'].flatMap((name) =>
    digest.has(name) ? [`${name} ${excerpt(digest.get(name) ?? '')}`] : [],
  )
  const problem = digest.has('nonce') ? `it asks for ${terms.join(' and ')}` : 'it has no nonce'
  return [
    {
      level: 'warning',
      code: 'digest-unsupported',
      message: `the Digest challenge cannot be answered: ${problem}`,
      hint: 'onwire speaks MD5, SHA-256 and SHA-512-256, with qop auth or auth-int',
    },
  ]
}

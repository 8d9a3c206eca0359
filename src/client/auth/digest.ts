// RFC 7616, and RFC 2069 for a server that offers no qop.
import { createHash, randomBytes } from 'node:crypto'
import type { Note, ResponseHead } from '../../core/events.ts'
import { toByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { Secret } from '../../core/secret.ts'
import { unchunk } from '../../wire/message/chunked.ts'
import { setHeader } from '../../wire/message/edit.ts'
import { findHeader, isChunked, type Request } from '../../wire/message/request.ts'
import { encodeComponent, originForm } from '../../wire/message/url.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'
import { type AuthContext, type Authenticator, withHeader } from './authenticator.ts'
import { basicAuth, type Login } from './basic.ts'
import { type Challenge, challengesOf, explainChallenge } from './challenge.ts'

/** Strongest first, each with its name in Node. */
const algorithms = [
  ['sha-512-256', 'sha512-256'],
  ['sha-256', 'sha256'],
  ['md5', 'md5'],
] as const

/** A Digest challenge that can be answered. */
interface DigestChallenge {
  params: Challenge['params']
  hash: string
  qop: string | undefined
}

interface DigestSession extends DigestChallenge {
  /** One for the life of a nonce, since a -sess key is made from the first (§3.4.2). */
  cnonce: string
  count: number
}

function strongestChallenge(challenges: readonly Challenge[]): DigestChallenge | undefined {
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

export function canAnswerDigest(challenges: readonly Challenge[]): boolean {
  return strongestChallenge(challenges) !== undefined
}

/** §3.4.3: the content is hashed before any transfer coding. */
function contentHash(request: Request, hash: string): string {
  const content = (isChunked(request) && unchunk(request.body)?.content) || request.body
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
    qop === 'auth-int' ? hash(method, uri, contentHash(request, session.hash)) : hash(method, uri)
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

/** Sends nothing until it is challenged; from then on, every request carries an answer. */
function challengeAuth(
  login: Login,
  source: string,
  newCnonce: () => string,
  basic?: Authenticator,
): Authenticator {
  let chosen: DigestSession | 'basic' | undefined
  /** Kept by each request's own endpoint object, since requests in flight together share this login. */
  const rounds = new WeakMap<Endpoint, 'challenged' | 'answered'>()

  function authorize(request: Request, context: AuthContext): Request | Promise<Request> {
    const { endpoint } = context
    context.secret(login.password)
    if (chosen === 'basic' || rounds.get(endpoint) === 'challenged') rounds.set(endpoint, 'answered')
    else rounds.delete(endpoint)
    if (!chosen) return request
    if (chosen === 'basic') return basic?.authorize(request, context) ?? request
    // `withHeader` takes text, but the realm and nonce must go back as the very bytes that came.
    const marked = withHeader(request, 'Authorization', 'Digest', source, context)
    const value = `Digest ${answer(request, login, chosen, context)}`
    return setHeader(marked, 'Authorization', value, source)
  }

  function challenged(head: ResponseHead, { endpoint }: AuthContext): boolean {
    const challenges = challengesOf(head).filter(({ params }) => !/[\r\n]/.test([...params.values()].join()))
    const offer = strongestChallenge(challenges)
    // An answer to a fresh challenge was refused, so the login is wrong: more tries could lock the account.
    if (rounds.get(endpoint) === 'answered' && !(offer && says(offer, 'stale', 'true'))) return false
    if (offer) {
      const previous = typeof chosen === 'object' ? chosen : undefined
      const same = previous?.params.get('nonce') === offer.params.get('nonce') ? previous : undefined
      chosen = { ...offer, cnonce: same?.cnonce ?? newCnonce(), count: same?.count ?? 0 }
    } else if (basic && challenges.some(({ scheme }) => scheme === 'basic')) chosen = 'basic'
    else return false
    rounds.set(endpoint, 'challenged')
    return true
  }

  function explain(head: ResponseHead): Note[] {
    const challenges = challengesOf(head)
    const notes = explainChallenge(head, basic ? undefined : 'digest')
    const digest = challenges.find(({ scheme }) => scheme === 'digest')?.params
    if (head.status !== 401 || !digest || strongestChallenge(challenges)) return notes
    const terms = ['algorithm', 'qop'].flatMap((name) =>
      digest.has(name) ? [`${name} ${excerpt(digest.get(name) ?? '')}`] : [],
    )
    const problem = digest.has('nonce') ? `it asks for ${terms.join(' and ')}` : 'it has no nonce'
    return [
      ...notes,
      {
        level: 'warning',
        code: 'digest-unsupported',
        message: `the Digest challenge cannot be answered: ${problem}`,
        hint: 'onwire speaks MD5, SHA-256 and SHA-512-256, with qop auth or auth-int',
      },
    ]
  }

  return { source, authorize, challenged, explain }
}

const randomCnonce = (): string => randomBytes(16).toString('hex')

export function digestAuth(login: Login, source: string, cnonce: () => string = randomCnonce): Authenticator {
  return challengeAuth(login, source, cnonce)
}

/** Digest if the server offers it, else Basic. */
export function digestOrBasicAuth(login: Login, source: string): Authenticator {
  return challengeAuth(login, source, randomCnonce, basicAuth(login, source))
}

// A password that waits for the server to ask: Digest, or the strongest scheme on offer.
import { randomBytes } from 'node:crypto'
import type { ResponseHead } from '../../core/events.ts'
import { findHeader, type Request } from '../../wire/message/request.ts'
import { originForm } from '../../wire/message/url.ts'
import { type Endpoint, originOf } from '../../wire/transport/endpoint.ts'
import { pausedLogin } from '../../wire/transport/login-guard.ts'
import type { AuthContext, Authenticator } from './authenticator.ts'
import type { Login } from './basic.ts'
import { type Challenge, challengesOf, explainChallenge } from './challenge.ts'
import {
  type DigestChallenge,
  type DigestSession,
  explainDigest,
  isStale,
  nextChallenge,
  strongestChallenge,
  withDigest,
} from './digest.ts'
import {
  keyOf,
  type ProtectionSpace,
  ProtectionSpaces,
  type Resource,
  remember,
} from './protection-spaces.ts'

/** Where one send stands. */
interface Round {
  resource: Resource
  space?: ProtectionSpace
  session?: DigestSession
  /** `unasked`: whatever it carries comes from another request's challenge. */
  state: 'unasked' | 'challenged' | 'answered'
}

export interface ChallengeOptions {
  /** Takes the offers that are not Digest. `name` is the scheme, with the realm if it has one. */
  otherScheme?(
    challenges: readonly Challenge[],
    context: AuthContext,
  ): { name: string; authenticator: Authenticator } | undefined
  /** Whether these offers hold something better than Digest. */
  passesOverDigest?(challenges: readonly Challenge[]): boolean
  cnonce?(): string
}

function resourceOf(request: Request, endpoint: Endpoint): Resource {
  return {
    origin: originOf(endpoint),
    method: request.line.method,
    target: findHeader(request, ':path')?.value ?? originForm(request.line.target),
  }
}

export function challengeAuth(login: Login, source: string, options: ChallengeOptions = {}): Authenticator {
  const { otherScheme, cnonce = (): string => randomBytes(16).toString('hex') } = options
  const spaces = new ProtectionSpaces()
  /** By each send's own endpoint object, since requests in flight together share this login. */
  const rounds = new WeakMap<Endpoint, Round>()

  function sessionFor({ sessions }: ProtectionSpace, offer: DigestChallenge): DigestSession {
    const nonce = offer.params.get('nonce') ?? ''
    const known = sessions.get(nonce)
    return known
      ? Object.assign(known, offer)
      : remember(sessions, nonce, { ...offer, cnonce: cnonce(), count: 0 })
  }

  function roundFor(resource: Resource, { endpoint, protocol }: AuthContext): Round {
    const last = rounds.get(endpoint)
    if (last?.space && keyOf(last.resource) === keyOf(resource)) {
      if (last.state === 'challenged') return { ...last, state: 'answered' }
      // The last attempt got no verdict, and may have used its nonce up.
      return last.session ? { ...last, state: 'unasked' } : last
    }
    const space = spaces.expectedAt(resource)
    const isUnusable = space?.authenticator?.mechanism?.scheme === 'NTLM' && protocol !== 'HTTP/1.1'
    if (!space || space.guard.isPaused || isUnusable) return { resource, state: 'unasked' }
    return { resource, space, session: space.idle.pop(), state: 'unasked' }
  }

  function authorize(request: Request, context: AuthContext): Request | Promise<Request> {
    context.secret(login.password)
    const round = roundFor(resourceOf(request, context.endpoint), context)
    rounds.set(context.endpoint, round)
    if (round.session) return withDigest(request, login, round.session, source, context)
    return round.space?.authenticator?.authorize(request, context) ?? request
  }

  function spaceFor(
    origin: string,
    challenges: readonly Challenge[],
    offer: DigestChallenge | undefined,
    context: AuthContext,
  ): ProtectionSpace | undefined {
    if (offer) return spaces.named(origin, `digest ${offer.params.get('realm')}`, { scheme: 'digest' })
    const { name = '', authenticator } = otherScheme?.(challenges, context) ?? {}
    const scheme = authenticator?.mechanism ? 'handshake' : 'basic'
    return authenticator && spaces.named(origin, name, { scheme, authenticator })
  }

  function challenged(head: ResponseHead, context: AuthContext): boolean {
    const round = rounds.get(context.endpoint)
    if (!round) return false
    const { resource } = round
    const challenges = challengesOf(head).filter(({ params }) => !/[\r\n]/.test([...params.values()].join()))
    const offer = options.passesOverDigest?.(challenges) ? undefined : strongestChallenge(challenges)
    const space = spaceFor(resource.origin, challenges, offer, context)
    // A nonce from an earlier request may have expired. Nothing else has such an excuse.
    const isVerdict =
      round.state === 'answered' ? !(offer && isStale(offer)) : !offer && space === round.space
    if (isVerdict) round.space?.guard.refused()
    if (isVerdict || !space) return false
    if (space.guard.isPaused) {
      context.note(pausedLogin(source))
      return false
    }
    spaces.learn(resource, space, offer?.params.get('domain'))
    const session = offer && sessionFor(space, offer)
    rounds.set(context.endpoint, { resource, space, session, state: 'challenged' })
    return true
  }

  function answered(head: ResponseHead, { endpoint }: AuthContext): void {
    const { space, session } = rounds.get(endpoint) ?? {}
    rounds.delete(endpoint)
    if (!space || head.status === 401) return
    if (head.status < 400 && (session || space.authenticator)) space.guard.accepted()
    const next = session && nextChallenge(head, session)
    if (session) space.idle.push(next ? sessionFor(space, next) : session)
  }

  return {
    source,
    needsChallenge: true,
    mechanismAt: (endpoint) => rounds.get(endpoint)?.space?.authenticator?.mechanism,
    authorize,
    challenged,
    answered,
    explain: (head) => [
      ...explainChallenge(head, otherScheme ? undefined : 'digest'),
      ...explainDigest(head),
    ],
  }
}

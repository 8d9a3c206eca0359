// The device grant (RFC 8628): the person signs in on any browser while we poll.
import { setTimeout } from 'node:timers/promises'
import {
  askForToken,
  assertGranted,
  post,
  scopeOf,
  secondsIn,
  type Token,
  type TokenRequestContext,
  textIn,
  tokenIn,
  unavailable,
} from './oauth2-provider.ts'

/** RFC 8628 §3.2 and §3.5: the default interval, and what each slow_down adds to it. */
const stepMs = 5000
const shortestIntervalMs = 100
const longestTimerMs = 2 ** 31 - 1

export async function deviceGrant(url: string, errand: TokenRequestContext): Promise<Token> {
  const { client, signal } = errand
  const offer = await post(url, 'the device endpoint', scopeOf(client), errand)
  assertGranted(offer)
  const [deviceCode, userCode] = [textIn(offer, 'device_code'), textIn(offer, 'user_code')]
  const page =
    textIn(offer, 'verification_uri_complete') ??
    textIn(offer, 'verification_uri') ??
    textIn(offer, 'verification_url')
  if (!deviceCode || !userCode || !page) {
    throw unavailable(
      'the answer of the device endpoint lacks device_code, user_code or verification_uri',
      'check --oauth2-device-url',
    )
  }
  client.tell(`To sign in, open ${page} and give the code ${userCode}`)

  const expiresAt = Date.now() + (secondsIn(offer, 'expires_in') ?? Number.POSITIVE_INFINITY) * 1000
  let intervalMs = Math.max((secondsIn(offer, 'interval') ?? stepMs / 1000) * 1000, shortestIntervalMs)
  for (;;) {
    const leftMs = Math.max(expiresAt - Date.now(), 0)
    await setTimeout(Math.min(intervalMs, leftMs, longestTimerMs), undefined, { signal })
    if (leftMs <= intervalMs)
      throw unavailable('the code expired before the sign-in', 'run the command again for a new code')
    const answer = await askForToken(
      [
        ['grant_type', 'urn:ietf:params:oauth:grant-type:device_code'],
        ['device_code', deviceCode],
      ],
      errand,
    )
    const error = textIn(answer, 'error')
    if (error === 'slow_down') intervalMs += stepMs
    else if (error !== 'authorization_pending') return tokenIn(answer)
  }
}

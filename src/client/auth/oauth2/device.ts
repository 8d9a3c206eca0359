// The device grant (RFC 8628): the person signs in on any browser while we poll.
import { setTimeout } from 'node:timers/promises'
import { advice, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import { formatDuration } from '../../../core/units.ts'
import { unavailable } from '../authenticator.ts'
import {
  type GrantContext,
  type ProviderResponse,
  post,
  requestToken,
  scopeOf,
  type Token,
} from './provider.ts'

const grantType = 'urn:ietf:params:oauth:grant-type:device_code'
/** RFC 8628 §3.2 and §3.5: the default interval, and what each slow_down adds to it. */
const stepMs = 5000
const shortestIntervalMs = 100
const longestTimerMs = 2 ** 31 - 1
/** Polls that may fail in a row. */
const mostFailures = 5

/** A failure that the next poll may not meet is returned, and any other is thrown. */
async function poll(deviceCode: string, context: GrantContext): Promise<ProviderResponse | OnwireError> {
  try {
    const answer = await requestToken({ grant_type: grantType, device_code: deviceCode }, context)
    const isOutage =
      [429, 502, 503, 504].includes(answer.status) &&
      !/^(slow_down|authorization_pending)$/.test(answer.text('error') ?? '')
    return isOutage ? answer.refusal() : answer
  } catch (error) {
    if (!(error instanceof OnwireError && error.cause instanceof OnwireError)) throw error
    if (!/^(timeout|dns-failed|connect-failed|connection-reset|empty-reply)$/.test(error.cause.code))
      throw error
    return error
  }
}

export async function deviceGrant(url: string, context: GrantContext): Promise<Token> {
  const { client, signal } = context
  const authorization = await post(url, 'the device endpoint', scopeOf(client), context)
  authorization.assertGranted()
  const [deviceCode, userCode] = [authorization.text('device_code'), authorization.text('user_code')]
  const page =
    authorization.text('verification_uri_complete') ??
    authorization.text('verification_uri') ??
    authorization.text('verification_url')
  if (!deviceCode || !userCode || !page) {
    throw unavailable(
      'the answer of the device endpoint lacks device_code, user_code or verification_uri',
      advice`check ${setting('oauth2-device-url')}`,
    )
  }
  client.tell(`To sign in, open ${page} and give the code ${userCode}`, page)

  const expiresAt = Date.now() + (authorization.seconds('expires_in') ?? Number.POSITIVE_INFINITY) * 1000
  let intervalMs = Math.max((authorization.seconds('interval') ?? stepMs / 1000) * 1000, shortestIntervalMs)
  for (let failures = 0; ; ) {
    const leftMs = Math.max(expiresAt - Date.now(), 0)
    await setTimeout(Math.min(intervalMs, leftMs, longestTimerMs), undefined, { signal })
    if (leftMs <= intervalMs)
      throw unavailable('the code expired before the sign-in', 'run the command again for a new code')
    const answer = await poll(deviceCode, context)
    if (answer instanceof OnwireError) {
      if (++failures === mostFailures) throw answer
      // RFC 8628 §3.5: poll less often after a timeout, by doubling the interval.
      intervalMs *= 2
      const message = `${answer.message}; asking again in ${formatDuration(intervalMs)}`
      context.note({ level: 'notice', code: 'oauth2-poll-failed', message })
      continue
    }
    failures = 0
    const error = answer.text('error')
    if (error === 'slow_down') intervalMs += stepMs
    else if (error !== 'authorization_pending') return answer.token(context)
  }
}

import type { Authenticator } from '../auth/authenticator.ts'
import { basicAuth, loginOf } from '../auth/basic.ts'
import { usageError } from '../core/errors.ts'
import type { Context } from './context.ts'

export async function authFrom({ flags }: Context): Promise<Authenticator | undefined> {
  const pair = flags.text('user')
  if (pair === undefined) return undefined
  const colon = pair.indexOf(':')
  if (colon < 0) throw usageError('--user has no password', 'write it as USER:PASS')
  return basicAuth(loginOf(pair.slice(0, colon), pair.slice(colon + 1), '--user'), '--user')
}

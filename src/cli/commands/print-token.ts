// --oauth2-print-token: the access token on stdout, for another tool. No request is sent.

import type { Engine } from '../../client/engine/engine.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { type Context, interruption } from '../context.ts'
import { aboutRequests } from '../flags/token.ts'

export async function printToken(engine: Engine, context: Context): Promise<number> {
  const { flags, settings, operands, diagnostics, stdout } = context
  const unused = aboutRequests.flatMap((group) => group.flags).find(({ name }) => flags.has(name))
  if (unused || operands.length > 1) {
    const name = unused ? `--${unused.name}` : 'a request item'
    throw usageError(`--oauth2-print-token sends no request, so ${name} has no use`, 'leave out one of them')
  }
  const hint = 'add --oauth2-token-url or --oauth2-issuer, or name a host that has one in the config'
  // A target chooses the config's section. Without one, only its origin matters: the URL is checked later.
  const provider = settings.oauth2TokenUrl ?? settings.oauth2Issuer
  const target = operands[0] ?? (provider && URL.canParse(provider) ? new URL(provider).host : undefined)
  const { auth, endpoint } = await engine.route({ target: target || 'localhost' })
  const signal = interruption(context)
  const token = await auth?.token?.('access', {
    endpoint,
    note: (note) => diagnostics.note(note),
    secret: (secret) => diagnostics.redactor.add(secret.reveal()),
    onAbort(handler) {
      const abort = (): void => handler(new OnwireError('interrupted', 'interrupted (getting a token)'))
      signal.addEventListener('abort', abort)
      return () => signal.removeEventListener('abort', abort)
    },
  })
  if (token === undefined) throw usageError('--oauth2-print-token needs an OAuth 2 login', hint)
  await stdout.write(`${token}\n`)
  return 0
}

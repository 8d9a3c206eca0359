import { serve } from '../../lsp/server.ts'
import { type Context, interruption } from '../context.ts'
import { sessionOptionsFrom } from '../workspace.ts'

export function run(context: Context): Promise<number> {
  const streams = { input: context.stdin(), output: context.stdout.stream }
  return serve({
    ...sessionOptionsFrom(context),
    ...streams,
    untrusted: context.flags.has('untrusted'),
    signal: interruption(context),
  })
}

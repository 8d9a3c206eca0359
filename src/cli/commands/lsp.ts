import { serve } from '../../lsp/server.ts'
import { type Context, interruption } from '../context.ts'
import { workspaceOptionsFrom } from '../workspace.ts'

export function run(context: Context): Promise<number> {
  const streams = { input: context.stdin(), output: context.stdout.stream }
  return serve({ ...workspaceOptionsFrom(context), ...streams, signal: interruption(context) })
}

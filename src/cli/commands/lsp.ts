import { openLedger } from '../../core/file-ledger.ts'
import { serve } from '../../lsp/server.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { assign, turnOff } from '../../settings/layers.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { tokenFolder } from '../host.ts'
import { isCollection } from '../request-input.ts'

export function run(context: Context): Promise<number> {
  const { flags, env, stderr } = context
  return serve({
    input: process.stdin,
    output: process.stdout,
    env,
    signal: interruption(context),
    tokenFolder: tokenFolder(env),
    environment: flags.text('environment'),
    allowExec: flags.has('allow-exec'),
    untrusted: flags.has('untrusted'),
    showSecrets: flags.has('show-secrets'),
    isCollection: (saved, file) => isCollection(saved, file, context),
    createEngine({ host, redactor, dryRun, isCollection: isRun }) {
      // Each send is a command of its own: it may replace a file that an earlier one read.
      openLedger()
      const diagnostics = new DiagnosticWriter(stderr, redactor, 'normal')
      diagnostics.note = host.note
      const implied = isRun ? [assign('follow', true, '--follow'), ...turnOff('fail')] : []
      return createEngine({ ...context, diagnostics }, implied, { host, dryRun, timed: true })
    },
  })
}

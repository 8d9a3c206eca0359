// What the command line supplies to a front end that outlives its sends: the language server and the workbench.

import type { Engine } from '../client/engine/engine.ts'
import { assign, turnOff } from '../client/settings/layers.ts'
import type { Protocol } from '../core/events.ts'
import { openLedger } from '../core/files/file-ledger.ts'
import type { EngineRequest, WorkspaceOptions } from '../lsp/options.ts'
import { DiagnosticWriter } from '../report/terminal/diagnostics.ts'
import type { Context } from './context.ts'
import { createEngine } from './engine.ts'
import { tokenFolder } from './host.ts'
import { isCollection } from './request-input.ts'

export function workspaceOptionsFrom(
  context: Context,
): WorkspaceOptions & { createEngine(request: EngineRequest, protocol?: Protocol): Promise<Engine> } {
  const { flags, env, stderr } = context
  return {
    env,
    tokenFolder: tokenFolder(env),
    environment: flags.text('environment'),
    allowExec: flags.has('allow-exec'),
    untrusted: flags.has('untrusted'),
    showSecrets: flags.has('show-secrets'),
    isCollection: (saved, file) => isCollection(saved, file, context),
    createEngine({ host, redactor, dryRun, isCollection: isRun }: EngineRequest, protocol?: Protocol) {
      // Each send is a command of its own: it may replace a file that an earlier one read.
      openLedger()
      const diagnostics = new DiagnosticWriter(stderr, redactor, 'normal')
      diagnostics.note = host.note
      const implied = isRun ? [assign('follow', true, '--follow'), ...turnOff('fail')] : []
      if (protocol) implied.push(assign('protocol', protocol, 'the chosen protocol'))
      return createEngine({ ...context, diagnostics }, implied, { host, dryRun, timed: true })
    },
  }
}

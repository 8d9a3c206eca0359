// What the command line supplies to a front end that outlives its sends: the language server and the workbench.

import { assign, turnOff } from '../client/settings/layers.ts'
import { openLedger } from '../core/files/file-ledger.ts'
import { DiagnosticWriter } from '../report/terminal/diagnostics.ts'
import type { SessionOptions } from '../workspace/session.ts'
import type { Context } from './context.ts'
import { createEngine } from './engine.ts'
import { tokenFolder } from './host.ts'

export function sessionOptionsFrom(context: Context): SessionOptions {
  const { flags, env, stderr } = context
  return {
    env,
    tokenFolder: tokenFolder(env),
    environment: flags.text('environment'),
    allowExec: flags.has('allow-exec'),
    fileRoots: flags.list('file-root'),
    showSecrets: flags.has('show-secrets'),
    createEngine({ host, redactor, dryRun, isCollection, protocol }) {
      // Each send is a command of its own: it may replace a file that an earlier one read.
      openLedger()
      const diagnostics = new DiagnosticWriter(stderr, redactor, 'normal')
      diagnostics.note = host.note
      const implied = isCollection ? [assign('follow', true, '--follow'), ...turnOff('fail')] : []
      if (protocol) implied.push(assign('protocol', protocol, 'the chosen protocol'))
      return createEngine({ ...context, diagnostics }, implied, { host, dryRun, timed: true })
    },
  }
}

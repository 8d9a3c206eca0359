import { allowExecFlag, environmentFlag, fileRootFlag } from './collection.ts'
import type { CommandDefinition } from './definition.ts'
import { configFlags } from './settings.ts'

export const lspCommand: CommandDefinition = {
  name: 'lsp',
  summary: 'Serve an editor: diagnostics, completion and sending, over the Language Server Protocol.',
  operands: [],
  groups: [
    {
      title: 'Language server',
      flags: [
        { name: 'stdio', help: 'talk on stdin and stdout, which is the default' },
        environmentFlag,
        { ...allowExecFlag, conflicts: ['untrusted'] },
        fileRootFlag,
        { name: 'untrusted', help: 'check and complete, but never send or run anything' },
        { name: 'show-secrets', help: 'do not mask credentials' },
      ],
    },
    configFlags,
  ],
  examples: [{ command: 'onwire lsp --stdio', purpose: 'The command to give to Neovim or Helix' }],
}

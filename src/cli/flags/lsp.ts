import { environmentFlag } from './collection.ts'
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
        { name: 'stdio', help: 'talk to the editor on stdin and stdout; without it, lsp is a host name' },
        environmentFlag,
        {
          name: 'allow-exec',
          help: 'let {{$exec}} run commands, and MCP steps start local servers',
          conflicts: ['untrusted'],
        },
        { name: 'untrusted', help: 'check and complete, but never send or run anything' },
        { name: 'show-secrets', help: 'do not mask credentials' },
      ],
    },
    configFlags,
  ],
  examples: [{ command: 'onwire lsp --stdio', purpose: 'The command to give to Neovim or Helix' }],
}

/** Without --stdio or a call for help, `onwire lsp` sends to the host of that name. */
export function isLspHost([first, ...rest]: readonly string[]): boolean {
  return first === 'lsp' && !rest.some((word) => /^(--stdio|--help|-h)$/.test(word))
}

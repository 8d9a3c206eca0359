import { variableFlags } from './collection.ts'
import type { CommandDefinition } from './definition.ts'
import {
  configFlags,
  connectionFlags,
  credentialFlags,
  oauthFlags,
  platformFlags,
  proxyFlags,
  settingFlag,
  tlsFlags,
} from './settings.ts'

export const workbenchCommand: CommandDefinition = {
  name: 'workbench',
  summary: 'Pick, change and send the requests of your .http files, on a full screen in the terminal.',
  operands: [
    {
      syntax: '[folder...]',
      help: 'folders to search for requests, or files; by default the current folder',
    },
  ],
  groups: [
    {
      title: 'Workbench',
      flags: [
        { name: 'no-history', help: 'add nothing to the history' },
        { name: 'clear-history', help: 'delete the history, and exit' },
        settingFlag('no-color'),
        { name: 'show-secrets', help: 'do not mask credentials on the screen' },
      ],
    },
    {
      ...variableFlags,
      flags: variableFlags.flags.filter(({ name }) =>
        ['environment', 'var', 'allow-exec', 'file-root'].includes(name),
      ),
    },
    connectionFlags,
    platformFlags,
    tlsFlags,
    credentialFlags,
    oauthFlags,
    proxyFlags,
    configFlags,
  ],
  examples: [{ command: 'onwire workbench api/ -e staging', purpose: 'Open a folder; ? lists the keys' }],
}

import type { FlagGroup } from '../command.ts'

export const credentialFlags: FlagGroup = {
  title: 'Credentials',
  flags: [
    {
      name: 'user',
      short: 'u',
      aliases: ['basic'],
      value: 'USER:PASS',
      help: 'Basic authentication',
      conflicts: ['raw'],
    },
  ],
}

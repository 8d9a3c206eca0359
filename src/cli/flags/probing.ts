import type { FlagGroup } from './definition.ts'

const notOneRun = ['list', 'watch', 'repeat', 'duration']

export const probingFlags: FlagGroup = {
  title: 'Suggestions and probes',
  flags: [
    {
      name: 'suggest',
      help: 'print @expect and @capture lines made from the responses',
      conflicts: [...notOneRun, 'dry-run', 'probe', 'json', 'report', 'head', 'body', 'output'],
    },
    { name: 'write', help: 'add the suggested lines to the files', needs: ['suggest'] },
    {
      name: 'probe',
      help: 'repeat each request that passed without credentials and with bad fields',
      conflicts: [...notOneRun, 'bail', 'history', 'diff', 'head', 'body', 'output'],
    },
  ],
}

import type { FlagGroup } from './definition.ts'

const conflicts = ['dry-run', 'list', 'repeat', 'duration']

export const historyFlags: FlagGroup = {
  title: 'History',
  flags: [
    { name: 'history', help: 'add the results to the history', conflicts },
    { name: 'diff', help: 'show what changed since the last run with --history', conflicts },
  ],
}

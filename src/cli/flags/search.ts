import { limits } from '../../core/limits.ts'
import type { Flag, FlagGroup } from './definition.ts'
import { repeaters } from './measuring.ts'
import { sourceFlags } from './request.ts'

const searchFlags: Flag[] = [
  {
    name: 'expect',
    value: 'CHECK',
    repeatable: true,
    help: "what makes two answers the same, in place of the status: 'body.ok == true'",
  },
  {
    name: 'max-requests',
    value: 'N',
    default: String(limits.searchRequests),
    help: 'the most requests that the search may send',
  },
  { name: 'vary-fields', help: 'let a variation of a POST, DELETE or the like lose query and body fields' },
]

/** The request flags of `compare`, whose -f may come twice. */
export const comparedFlags: FlagGroup = {
  ...sourceFlags,
  flags: sourceFlags.flags
    .filter(({ name }) => name !== 'edit')
    .map((flag) =>
      flag.name === 'file'
        ? { ...flag, repeatable: true, help: 'the request file, or each of two; - for stdin' }
        : flag,
    ),
}

export const causeFlags: FlagGroup = { title: 'Two requests (-f twice)', flags: searchFlags }

export const minimizeFlags: FlagGroup = {
  title: 'Minimizing',
  flags: [
    {
      name: 'minimize',
      help: 'print the smallest request that gets the same answer',
      conflicts:
        'json har output head body wire docker-stream timing write-out fail repeat duration interval dry-run dump-tls websocket responses'.split(
          ' ',
        ),
    },
    ...searchFlags.map((flag) =>
      flag.name === 'expect'
        ? {
            ...flag,
            needs: ['minimize', ...repeaters],
            help: "what each repeated or minimized answer must meet: 'body.ok == true'",
          }
        : { ...flag, needs: ['minimize'] },
    ),
  ],
}

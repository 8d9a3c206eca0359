import type { FlagGroup } from './definition.ts'
import { repeatFlags } from './measuring.ts'
import { inspectionFlags, outputFlags } from './output.ts'
import { buildFlags, editFlags, sourceFlags } from './request.ts'
import { minimizeFlags } from './search.ts'
import { oauthFlags } from './settings.ts'

const aboutRequests = [
  sourceFlags,
  editFlags,
  buildFlags,
  outputFlags,
  inspectionFlags,
  minimizeFlags,
  repeatFlags,
]

/** The OAuth 2 flags of the command that sends one request. */
export const tokenFlags: FlagGroup = {
  ...oauthFlags,
  flags: [
    ...oauthFlags.flags,
    {
      name: 'oauth2-print-token',
      help: 'print the access token for another tool, and send no request',
      conflicts: aboutRequests.flatMap(({ flags }) => flags.map(({ name }) => name)),
    },
  ],
}

import type { FlagGroup } from './definition.ts'
import { repeatFlags } from './measuring.ts'
import { inspectionFlags, outputFlags } from './output.ts'
import { buildFlags, curlFlags, editFlags, sourceFlags } from './request.ts'
import { minimizeFlags } from './search.ts'
import { oauthFlags } from './settings.ts'
import { websocketFlags } from './websocket.ts'

/** These would have no effect beside --oauth2-print-token. */
export const aboutRequests: readonly FlagGroup[] = [
  curlFlags,
  websocketFlags,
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
    },
  ],
}

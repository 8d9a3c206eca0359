// The main command and its flags. A plain request loads no other command's.
import type { CommandDefinition } from './definition.ts'
import { repeatFlags } from './measuring.ts'
import { generalFlags, inspectionFlags, outputFlags } from './output.ts'
import { buildFlags, curlFlags, editFlags, sourceFlags } from './request.ts'
import { minimizeFlags } from './search.ts'
import {
  configFlags,
  connectionFlags,
  credentialFlags,
  platformFlags,
  protocolFlags,
  proxyFlags,
  retryFlags,
  tlsFlags,
} from './settings.ts'
import { tokenFlags } from './token.ts'
import { websocketFlags } from './websocket.ts'

export const sendCommand: CommandDefinition = {
  name: '',
  summary: 'Send the HTTP request you wrote, byte for byte, and see what happened on the wire.',
  operands: [
    {
      syntax: '[target]',
      help: 'host, host:port, :port on localhost, [::1]:port or a URL; by default the Host header',
    },
    { syntax: '[item...]', help: 'after a URL: name=text, name:=JSON, query==text, Header:value, name@FILE' },
  ],
  groups: [
    sourceFlags,
    editFlags,
    buildFlags,
    curlFlags,
    connectionFlags,
    platformFlags,
    protocolFlags,
    websocketFlags,
    tlsFlags,
    credentialFlags,
    tokenFlags,
    proxyFlags,
    retryFlags,
    outputFlags,
    inspectionFlags,
    minimizeFlags,
    repeatFlags,
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire -f request.http', purpose: 'Send a file to the host it names' },
    {
      command: 'onwire localhost:8080 -f request.http --print-request',
      purpose: 'Send the same bytes elsewhere, and see them',
    },
    {
      command: 'onwire https://example.com/ --timing',
      purpose: 'Build a GET from a URL, and see where the time goes',
    },
    {
      command: 'onwire --docker /containers/json',
      purpose: 'Ask the Docker API',
    },
  ],
}

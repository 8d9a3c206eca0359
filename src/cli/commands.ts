// Every command and its flags, as data. A command's code is loaded only when it runs.
import type { CommandDefinition } from './command.ts'
import { connectionFlags, retryFlags, tlsFlags } from './flags/connection.ts'
import { configFlags, credentialFlags, oauthFlags, proxyFlags } from './flags/credentials.ts'
import { generalFlags, inspectionFlags, outputFlags } from './flags/output.ts'
import { protocolFlags, websocketFlags } from './flags/protocol.ts'
import { editFlags, sourceFlags } from './flags/request.ts'

export const sendCommand: CommandDefinition = {
  name: '',
  summary: 'Send the HTTP request you wrote, byte for byte, and see what happened on the wire.',
  operands: [
    { syntax: '[target]', help: 'host, host:port, [::1]:port or a URL; by default the Host header' },
  ],
  groups: [
    sourceFlags,
    editFlags,
    connectionFlags,
    protocolFlags,
    websocketFlags,
    tlsFlags,
    credentialFlags,
    oauthFlags,
    proxyFlags,
    retryFlags,
    outputFlags,
    inspectionFlags,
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
      command: 'onwire --unix-socket /var/run/docker.sock http://docker/_ping',
      purpose: 'Ask the Docker API',
    },
  ],
}

const listenCommand: CommandDefinition = {
  name: 'listen',
  summary: 'Show, save and echo the exact bytes that clients send.',
  operands: [],
  groups: [
    {
      title: 'Listening',
      flags: [
        {
          name: 'port',
          short: 'p',
          value: 'PORT',
          default: '8080',
          help: 'the port on 127.0.0.1; 0 for any free one',
        },
        { name: 'unix-socket', value: 'PATH', help: 'listen on a Unix socket', conflicts: ['port'] },
        { name: 'cert', value: 'FILE', help: 'serve TLS with this PEM certificate' },
        { name: 'key', value: 'FILE', help: 'its key, if that is in another file', needs: ['cert'] },
        { name: 'save', value: 'DIR', help: 'store each request as a file that --raw replays' },
      ],
    },
    generalFlags,
  ],
  examples: [
    { command: 'onwire listen --port 8080 --save captured', purpose: 'Find out what an SDK really sends' },
  ],
}

const checkCommand: CommandDefinition = {
  name: 'check',
  summary: 'Say what is wrong with request files, without the network.',
  operands: [{ syntax: '<file...>', help: 'files to check; - for stdin' }],
  groups: [editFlags, generalFlags],
  examples: [{ command: 'onwire check requests/*.http', purpose: 'Exit 1 if any file has a finding' }],
}

export const commands: readonly CommandDefinition[] = [sendCommand, listenCommand, checkCommand]

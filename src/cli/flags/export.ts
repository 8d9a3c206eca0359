import { environmentFlag, nameFlag, tagFlag, variableFlags } from './collection.ts'
import type { CommandDefinition, Flag, FlagGroup } from './definition.ts'
import { generalFlags } from './output.ts'
import { editFlags } from './request.ts'
import {
  connectionFlags,
  credentialFlags,
  protocolFlags,
  proxyFlags,
  retryFlags,
  tlsFlags,
} from './settings.ts'

const from = (group: FlagGroup, ...names: string[]): Flag[] =>
  group.flags.filter(({ name }) => names.includes(name))

export const exportCommand: CommandDefinition = {
  name: 'export',
  summary: 'Write a request or a collection as shell commands, Markdown or a diagram. Nothing is sent.',
  operands: [
    { syntax: '<file>', help: 'a literal request or a collection; - for stdin' },
    { syntax: '[target]', help: 'where a literal request goes; by default the Host header' },
  ],
  groups: [
    {
      title: 'Exporting',
      flags: [
        {
          name: 'as',
          value: 'FORMAT',
          choices: ['curl', 'httpie', 'wget', 'printf', 'markdown', 'mermaid'],
          default: 'curl',
          help: 'what to write',
        },
        { name: 'output', short: 'o', value: 'FILE', help: 'write to this file, not to stdout' },
        { name: 'force', help: 'replace the file if it exists', needs: ['output'] },
      ],
    },
    {
      title: 'Collections',
      flags: [
        nameFlag,
        tagFlag,
        environmentFlag,
        ...from(variableFlags, 'var', 'base', 'age-identity', 'file-root'),
      ],
    },
    editFlags,
    {
      title: 'Connection',
      flags: [
        ...from(protocolFlags, 'http1.1', 'http2', 'http3'),
        ...from(tlsFlags, 'tls', 'no-tls', 'sni'),
        ...from(retryFlags, 'follow'),
        ...[connectionFlags, tlsFlags, credentialFlags, proxyFlags, retryFlags].flatMap(({ flags }) =>
          flags.filter(({ setting }) => setting?.curl.length),
        ),
      ],
    },
    generalFlags,
  ],
  examples: [
    { command: 'onwire export api.http --name login --as curl', purpose: 'Hand one request to a colleague' },
    {
      command: 'onwire export request.http --as printf',
      purpose: 'Reproduce the exact bytes with nc or openssl',
    },
    { command: 'onwire export api.http --as markdown -o API.md', purpose: 'Document a collection' },
  ],
}

import type { CommandDefinition } from './definition.ts'
import { generalFlags } from './output.ts'
import { curlHeadersFlag } from './request.ts'
import { configFlags, connectionFlags, proxyFlags, tlsFlags } from './settings.ts'

const fetching = ['timeout', 'no-verify', 'ca-cert', 'resolve']

export const importCommand: CommandDefinition = {
  name: 'import',
  summary: 'Turn curl, HAR, OpenAPI, Postman or source code into collections.',
  operands: [{ syntax: '[file...]', help: 'files, folders or URLs to convert; by default stdin' }],
  groups: [
    {
      title: 'Importing',
      flags: [
        {
          name: 'output',
          short: 'o',
          value: 'PATH',
          help: 'write a file or, if PATH has no extension, a folder',
        },
        { name: 'force', help: 'replace what is already there', needs: ['output'] },
        {
          name: 'from',
          value: 'FORMAT',
          choices: ['curl', 'har', 'openapi', 'postman', 'code', 'rails', 'laravel'],
          help: 'the format, if detection fails',
        },
        {
          name: 'as',
          value: 'FORMAT',
          choices: ['http', 'req'],
          help: 'req writes each request as a curl command',
          conflicts: ['literal'],
        },
        {
          name: 'filter',
          value: 'TEXT',
          repeatable: true,
          help: 'only URLs, or OpenAPI tags, that hold TEXT; * stands for anything',
        },
        { name: 'literal', help: 'turn one curl command into a literal request file', conflicts: ['filter'] },
        curlHeadersFlag,
        { name: 'allow-remote', help: 'fetch the remote $refs of an OpenAPI document' },
      ],
    },
    {
      title: 'Fetching a URL or a remote $ref',
      flags: [...connectionFlags.flags, ...tlsFlags.flags].filter(({ name }) => fetching.includes(name)),
    },
    proxyFlags,
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire import ticket.txt -o bug.http', purpose: 'Keep a curl command as a request' },
    { command: 'onwire import openapi.yaml -o api/', purpose: 'Make a file for each tag, with environments' },
    { command: 'onwire import ./app -o http/', purpose: 'Make requests for the routes of a code base' },
  ],
}

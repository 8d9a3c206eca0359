import type { CommandDefinition, Flag } from './definition.ts'
import { loadGroup } from './measuring.ts'
import { generalFlags, inspectionFlags, outputFlags } from './output.ts'
import { headerFlag } from './request.ts'
import { clientFlags, configFlags, settingFlag } from './settings.ts'

export const schemaFlags: readonly Flag[] = ['proto', 'import-path', 'protoset'].map((name) =>
  settingFlag(name),
)

const views = [
  'select',
  'output',
  'print-request',
  'dump-frames',
  'hexdump',
  'timing',
  'write-out',
  'json',
  'har',
]

export const grpcCommand: CommandDefinition = {
  name: 'grpc',
  summary: 'List, call and load the methods of a gRPC server.',
  operands: [
    {
      syntax: '<action>',
      help: 'list [SERVICE], call SERVICE/METHOD or health [SERVICE], each after the target',
    },
    {
      syntax: '[word...]',
      help: 'host:port or a URL, unless there is --unix-socket; the name; then fields as name=text or name:=JSON',
    },
  ],
  groups: [
    {
      title: 'The schema and the call',
      flags: [
        ...schemaFlags,
        {
          name: 'data',
          short: 'd',
          value: 'JSON',
          help: 'the message, or those of a stream; @FILE reads a file and @- stdin',
        },
        { ...headerFlag, help: "add metadata: 'name: value'" },
        settingFlag('gzip'),
        settingFlag('grpc-web'),
      ],
    },
    {
      title: 'The answer',
      flags: [
        {
          name: 'include',
          short: 'i',
          help: 'print the headers and trailers too',
          conflicts: ['json', 'select'],
        },
        ...[...outputFlags.flags, ...inspectionFlags.flags].filter(({ name }) => views.includes(name)),
      ],
    },
    loadGroup('request', 'Repeating and load', ['output', 'include', 'select']),
    ...clientFlags,
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire grpc list localhost:50051', purpose: 'See the methods, each with an example message' },
    { command: 'onwire grpc call localhost:50051 shop.Orders/Get id:=7', purpose: 'Call one' },
    { command: 'onwire grpc health localhost:50051', purpose: 'Exit 0 only if the server is serving' },
  ],
}

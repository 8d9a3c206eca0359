import { historyFlags, probingFlags, runFlags, variableFlags } from './collection.ts'
import type { CommandDefinition, FlagGroup } from './definition.ts'
import { schemaFlags } from './grpc.ts'
import { runLoadFlags } from './measuring.ts'
import { generalFlags, inspectionFlags, outputFlags } from './output.ts'
import { curlHeadersFlag, headerFlag } from './request.ts'
import {
  configFlags,
  connectionFlags,
  deliveryFlags,
  platformFlags,
  protocolFlags,
  settingFlag,
  tlsFlags,
} from './settings.ts'

function only(group: FlagGroup, ...names: string[]): FlagGroup {
  return { ...group, flags: group.flags.filter(({ name }) => names.includes(name)) }
}

export const runCommand: CommandDefinition = {
  name: 'run',
  summary: 'Run .http collections, as VS Code REST Client and JetBrains write them, and check the responses.',
  operands: [{ syntax: '<path...>', help: 'files, or folders to search for them; - for stdin' }],
  groups: [
    runFlags,
    probingFlags,
    runLoadFlags,
    {
      title: 'gRPC, MCP and SQL steps',
      flags: [...schemaFlags, settingFlag('mcp-version'), settingFlag('max-rows')],
    },
    historyFlags,
    { ...variableFlags, flags: [...variableFlags.flags, headerFlag, curlHeadersFlag] },
    connectionFlags,
    platformFlags,
    protocolFlags,
    tlsFlags,
    ...deliveryFlags,
    {
      ...only(outputFlags, 'head', 'body', 'output', 'decompress'),
      title: 'The response of a single request',
    },
    only(inspectionFlags, 'dry-run', 'print-request', 'dump-frames', 'hexdump', 'timing'),
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire run api.http --name login', purpose: 'Send one request and see its response' },
    { command: 'onwire run tests/ -e staging --report junit=junit.xml', purpose: 'Run a folder as tests' },
  ],
}

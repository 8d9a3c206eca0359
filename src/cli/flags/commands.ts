// Every command and its flags, as data. A command's code is loaded only when it runs.

import {
  ageIdentityFlag,
  environmentFlag,
  fileRootFlag,
  historyFlags,
  probingFlags,
  runFlags,
  varFlag,
  variableFlags,
} from './collection.ts'
import { curlCommand } from './curl.ts'
import type { CommandDefinition, FlagGroup } from './definition.ts'
import { exportCommand } from './export.ts'
import { grpcCommand, schemaFlags } from './grpc.ts'
import { importCommand } from './import.ts'
import { initCommand } from './init.ts'
import { lspCommand } from './lsp.ts'
import { mcpCommand } from './mcp.ts'
import { runLoadFlags } from './measuring.ts'
import { mergeCommand } from './merge.ts'
import { generalFlags, inspectionFlags, outputFlags } from './output.ts'
import { curlHeadersFlag, editFlags, headerFlag } from './request.ts'
import { causeFlags, comparedFlags } from './search.ts'
import { sendCommand } from './send.ts'
import {
  configFlags,
  connectionFlags,
  deliveryFlags,
  platformFlags,
  protocolFlags,
  settingFlag,
  tlsFlags,
} from './settings.ts'
import { topics } from './topics.ts'
import { captureCommand, listenCommand } from './traffic.ts'
import { workbenchCommand } from './workbench.ts'

const checkCommand: CommandDefinition = {
  name: 'check',
  summary: 'Say what is wrong with request files and collections, without the network.',
  operands: [{ syntax: '<file...>', help: 'files or folders to check; - for stdin' }],
  groups: [
    editFlags,
    { title: 'Collections', flags: [environmentFlag, varFlag, ageIdentityFlag, fileRootFlag] },
    generalFlags,
  ],
  examples: [{ command: 'onwire check requests/*.http', purpose: 'Exit 1 if any file has a finding' }],
}

function without(group: FlagGroup, ...names: string[]): FlagGroup {
  return { ...group, flags: group.flags.filter(({ name }) => !names.includes(name)) }
}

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

const compareCommand: CommandDefinition = {
  name: 'compare',
  summary: 'Show what differs between protocols or targets, or why two requests get different answers.',
  operands: sendCommand.operands.slice(0, 1),
  groups: [
    {
      title: 'Comparing',
      flags: [
        {
          name: 'protocols',
          value: 'LIST',
          help: 'any of h1,h2,h3; by default all three, if there is one target',
        },
        { name: 'target', value: 'TARGET', repeatable: true, help: 'also send the request here' },
        {
          name: 'ignore-header',
          value: 'NAME',
          repeatable: true,
          help: 'let this header differ, as Date and framing headers may',
        },
        { name: 'repeat', value: 'N', help: 'runs behind each median; by default 3, or 1 if not idempotent' },
        settingFlag('max-bytes', 'stop after this much of each body; 0 for no limit'),
        { name: 'json', help: 'print one JSON document in place of the table' },
      ],
    },
    causeFlags,
    comparedFlags,
    editFlags,
    connectionFlags,
    protocolFlags,
    without(tlsFlags, 'alpn'),
    ...deliveryFlags,
    configFlags,
    generalFlags,
  ],
  examples: [
    {
      command: 'onwire compare https://example.com/',
      purpose: 'Exit 1 if HTTP/1.1, HTTP/2 and HTTP/3 disagree',
    },
    {
      command: 'onwire compare -f request.http --target localhost:8080 --target localhost:8081',
      purpose: 'Check a new build against the old one',
    },
    { command: 'onwire compare -f works.http -f fails.http', purpose: 'Find the difference that matters' },
  ],
}

const completionCommand: CommandDefinition = {
  name: 'completion',
  summary: "Print a script that completes onwire's commands and flags in a shell.",
  operands: [{ syntax: '<bash|zsh|fish>', help: 'the shell' }],
  groups: [],
  examples: [
    { command: 'eval "$(onwire completion bash)"', purpose: 'Turn completion on, here or in ~/.bashrc' },
    {
      command: 'onwire completion fish > ~/.config/fish/completions/onwire.fish',
      purpose: 'Install it for fish',
    },
  ],
}

/** What `onwire help` takes. */
export function helpNames(): string[] {
  return [...Object.keys(topics), ...commands.map(({ name }) => name).filter(Boolean)]
}

const helpCommand: CommandDefinition = {
  name: 'help',
  summary: 'List the topics, or show the options of one.',
  operands: [
    { syntax: '[topic]', help: `a command, or one of ${Object.keys(topics).join(', ')}`, choices: helpNames },
  ],
  groups: [],
  examples: [{ command: 'onwire help tls', purpose: 'See the options for TLS' }],
}

export const commands: readonly CommandDefinition[] = [
  sendCommand,
  curlCommand,
  captureCommand,
  listenCommand,
  checkCommand,
  compareCommand,
  runCommand,
  mergeCommand,
  initCommand,
  importCommand,
  exportCommand,
  grpcCommand,
  mcpCommand,
  lspCommand,
  workbenchCommand,
  completionCommand,
  helpCommand,
]

// Every command and its flags, as data. A command's code is loaded only when it runs.

import { ageIdentityFlag, environmentFlag, fileRootFlag, varFlag } from './collection.ts'
import { curlCommand } from './curl.ts'
import type { CommandDefinition, FlagGroup } from './definition.ts'
import { exportCommand } from './export.ts'
import { grpcCommand } from './grpc.ts'
import { importCommand } from './import.ts'
import { initCommand } from './init.ts'
import { lspCommand } from './lsp.ts'
import { mcpCommand } from './mcp.ts'
import { mergeCommand } from './merge.ts'
import { generalFlags } from './output.ts'
import { editFlags } from './request.ts'
import { runCommand } from './run.ts'
import { causeFlags, comparedFlags } from './search.ts'
import { sendCommand } from './send.ts'
import {
  configFlags,
  connectionFlags,
  deliveryFlags,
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

import type { CommandDefinition } from './definition.ts'
import { loadGroup } from './measuring.ts'
import { generalFlags, inspectionFlags } from './output.ts'
import { headerFlag } from './request.ts'
import { clientFlags, configFlags, settingFlag } from './settings.ts'

const dumps = ['print-request', 'dump-frames', 'hexdump', 'timing', 'har']

export const mcpCommand: CommandDefinition = {
  name: 'mcp',
  summary: 'List, call, check and load the tools of a Model Context Protocol server.',
  operands: [
    { syntax: '<action>', help: 'list, call TOOL, read URI, prompt NAME, check or import' },
    {
      syntax: '[word...]',
      help: 'arguments as name=text or name:=JSON; after --, the command that starts a local server',
    },
  ],
  takesCommand: true,
  groups: [
    {
      title: 'The server and the call',
      flags: [
        { name: 'server', value: 'SERVER', help: 'a URL, or a name from .mcp.json or .vscode/mcp.json' },
        settingFlag('mcp-version'),
        headerFlag,
        {
          name: 'data',
          short: 'd',
          value: 'JSON',
          help: 'all the arguments, as one object; @FILE reads a file and @- stdin',
        },
        { name: 'json', help: 'print one JSON document' },
        {
          name: 'output',
          short: 'o',
          value: 'FILE',
          help: 'save the resource that is read, or the imported collection',
          conflicts: ['json'],
        },
        { name: 'force', help: 'let import replace the file', needs: ['output'] },
      ],
    },
    loadGroup('tool', 'Loading a tool', dumps),
    {
      title: 'Inspection',
      flags: inspectionFlags.flags
        .filter(({ name }) => dumps.includes(name))
        .map((flag) =>
          flag.name === 'dump-frames' ? { ...flag, help: 'show each JSON-RPC message, with its time' } : flag,
        ),
    },
    ...clientFlags,
    configFlags,
    generalFlags,
  ],
  examples: [
    { command: 'onwire mcp list -- node server.js', purpose: 'See what a local server offers' },
    { command: 'onwire mcp call add a=2 b=3 --server http://localhost:3000/mcp', purpose: 'Call a tool' },
    { command: 'onwire mcp check --server docs', purpose: 'Find out why a client cannot use a server' },
  ],
}

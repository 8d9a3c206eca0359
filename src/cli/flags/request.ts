import type { Flag, FlagGroup } from './definition.ts'

const raw = ['raw']

export const headerFlag: Flag = {
  name: 'header',
  short: 'H',
  value: 'LINE',
  repeatable: true,
  help: "append a header: 'Name: value'",
}

export const editFlags: FlagGroup = {
  title: 'Editing the request',
  flags: [
    { name: 'raw', help: 'send the file untouched: no decoding, no line ends, no terminator' },
    { ...headerFlag, conflicts: raw },
    { name: 'env', help: 'expand $VAR and ${VAR} from the environment; $$ is a dollar sign', conflicts: raw },
    {
      name: 'env-file',
      value: 'FILE',
      repeatable: true,
      help: 'expand variables, from this .env file too',
      conflicts: raw,
    },
    { name: 'escapes', help: 'decode \\r \\n \\t \\0 \\xHH and \\\\', conflicts: raw },
    { name: 'crlf', help: "turn the body's line ends to CRLF", conflicts: ['raw', 'body-file'] },
    { name: 'fix-length', help: 'set or add Content-Length', conflicts: raw },
    { name: 'body-file', value: 'FILE', help: 'stream a file as the body', conflicts: raw },
  ],
}

export const sourceFlags: FlagGroup = {
  title: 'The request',
  flags: [
    {
      name: 'file',
      short: 'f',
      value: 'FILE',
      help: 'the request file; - for stdin, the default without a URL',
    },
    {
      name: 'method',
      short: 'X',
      aliases: ['request'],
      value: 'METHOD',
      help: 'the method of a request built from a URL',
      conflicts: ['file', 'raw'],
    },
    {
      name: 'data',
      short: 'd',
      value: 'TEXT',
      repeatable: true,
      help: 'its body; @FILE reads a file and @- stdin; several are joined by &',
      conflicts: ['file', 'raw', 'body-file'],
    },
  ],
}

import type { FlagGroup } from '../command.ts'

export const outputFlags: FlagGroup = {
  title: 'The response',
  flags: [
    {
      name: 'head',
      help: 'print only the head (for a HEAD request, use -X HEAD)',
      conflicts: ['body', 'wire', 'output'],
    },
    { name: 'body', help: 'print only the body', conflicts: ['wire'] },
    { name: 'wire', help: 'print every HTTP/1 byte as received, chunk framing included' },
    {
      name: 'output',
      short: 'o',
      value: 'FILE',
      help: 'save the body, replacing FILE only once it is complete',
    },
    { name: 'max-bytes', value: 'SIZE', help: 'stop after this much of the body; 0 for no limit' },
    { name: 'responses', value: 'N', help: 'read N responses after a raw send', needs: ['raw'] },
    { name: 'fail', help: 'exit 22 when the status is 400 or more' },
    { name: 'no-alt-svc', help: 'do not hint when the server offers HTTP/3' },
  ],
}

export const inspectionFlags: FlagGroup = {
  title: 'Inspection',
  flags: [
    { name: 'dry-run', help: 'print the exact HTTP/1 bytes and connect to nothing', conflicts: ['output'] },
    { name: 'print-request', help: 'show the request as sent, marking what flags added' },
    { name: 'dump-frames', help: 'show every HTTP/2, HTTP/3 and WebSocket frame' },
    { name: 'timing', help: 'show the time spent in each phase' },
  ],
}

export const generalFlags: FlagGroup = {
  title: 'General',
  flags: [
    { name: 'quiet', short: 'q', help: 'no warnings or notices', conflicts: ['verbose'] },
    { name: 'verbose', short: 'v', help: 'say what happens, step by step' },
    { name: 'no-color', help: 'no colour' },
    { name: 'show-secrets', help: 'do not mask credentials' },
  ],
}

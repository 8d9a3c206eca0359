import type { FlagGroup } from './definition.ts'
import { writeOutFlag } from './measuring.ts'
import { settingFlag } from './settings.ts'
import { tlsReportFlags } from './tls-report.ts'

export const outputFlags: FlagGroup = {
  title: 'The response',
  flags: [
    {
      name: 'head',
      help: 'print only the head (for a HEAD request, use -X HEAD)',
      conflicts: ['body', 'wire', 'output'],
    },
    { name: 'body', help: 'print only the body', conflicts: ['wire'] },
    {
      name: 'select',
      value: 'SUBJECT',
      repeatable: true,
      help: "print only this, such as status or 'body.items[*].id'; several give columns",
      conflicts: ['head', 'wire', 'json', 'dry-run', 'dump-tls', 'duplex', 'minimize'],
    },
    { name: 'wire', help: 'print every HTTP/1 byte as received, chunk framing included' },
    {
      name: 'output',
      short: 'o',
      value: 'FILE',
      help: 'save the body, replacing FILE only once it is complete',
    },
    {
      name: 'continue-at',
      short: 'C',
      value: '-',
      help: 'resume the download in the file of -o, and keep it if the transfer breaks',
      needs: ['output'],
      conflicts: [
        'wire',
        'raw',
        'decompress',
        'compressed',
        'max-bytes',
        'duplex',
        'websocket',
        'repeat',
        'duration',
        'interval',
      ],
    },
    settingFlag('max-bytes'),
    { name: 'responses', value: 'N', help: 'read N responses after a raw send', needs: ['raw'] },
    settingFlag('decompress'),
    {
      name: 'docker-stream',
      help: "split Docker's framed logs into stdout and stderr",
      conflicts: ['wire', 'json', 'head'],
    },
    {
      name: 'duplex',
      help: 'send stdin and print what comes back: after an upgrade or a CONNECT, or at once with --raw',
      conflicts: ['head', 'json', 'repeat', 'duration', 'interval', 'dump-tls', 'websocket'],
    },
    settingFlag('fail'),
    settingFlag('no-alt-svc'),
  ],
}

export const inspectionFlags: FlagGroup = {
  title: 'Inspection',
  flags: [
    { name: 'dry-run', help: 'print the exact HTTP/1 bytes and connect to nothing', conflicts: ['output'] },
    settingFlag('print-request'),
    { name: 'dump-frames', help: 'show the TLS handshake, and every HTTP/2, HTTP/3 and WebSocket frame' },
    { name: 'hexdump', help: 'show the bytes in both directions, with times and offsets' },
    settingFlag('timing'),
    writeOutFlag,
    {
      name: 'json',
      help: 'print one JSON document in place of the response',
      conflicts: ['head', 'body', 'wire', 'dry-run', 'pem'],
    },
    { name: 'har', value: 'FILE', help: 'save the exchanges as HAR 1.2', conflicts: ['dry-run', 'dump-tls'] },
    {
      name: 'dump-tls',
      help: 'connect, report on TLS and the certificates, and send no request',
      conflicts: ['no-tls', 'dry-run', 'output', 'wire', 'head', 'body', 'websocket', 'duplex'],
    },
    ...tlsReportFlags,
  ],
}

export const generalFlags: FlagGroup = {
  title: 'General',
  flags: [
    settingFlag('quiet'),
    settingFlag('verbose'),
    settingFlag('no-color'),
    { name: 'show-secrets', help: 'do not mask credentials' },
  ],
}

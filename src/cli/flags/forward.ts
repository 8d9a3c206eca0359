import type { Flag, FlagGroup } from './definition.ts'
import { configFlags, settingFlag } from './settings.ts'

const forForwarding: Flag[] = [
  { name: 'rewrite-host', help: "put the server's name in each Host or :authority" },
  { name: 'har', value: 'FILE', help: 'save the exchanges as HAR 1.2, when the listener stops' },
  { name: 'hexdump', help: 'show the bytes in both directions, with times and offsets' },
  { name: 'dump-frames', help: 'show every HTTP/2 and WebSocket frame' },
  settingFlag('timing'),
  ...['ca-cert', 'no-verify', 'sni', 'resolve', 'connect-timeout'].map((name) => settingFlag(name)),
  ...configFlags.flags,
]

export const forwardFlags: FlagGroup = {
  title: 'Forwarding',
  flags: [
    {
      name: 'forward',
      value: 'TARGET',
      help: 'relay each client to this server (a URL, host:port or unix:PATH) and show both directions',
    },
    ...forForwarding.map((flag) => ({ ...flag, needs: ['forward'] })),
  ],
}

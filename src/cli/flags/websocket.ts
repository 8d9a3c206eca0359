import type { FlagGroup } from './definition.ts'

export const websocketFlags: FlagGroup = {
  title: 'WebSocket',
  flags: [
    {
      name: 'websocket',
      aliases: ['ws'],
      help: 'open a WebSocket; a ws:// or wss:// target implies it',
      conflicts: ['responses'],
    },
    { name: 'message', value: 'TEXT', repeatable: true, help: 'send this, in place of lines from stdin' },
    { name: 'max-messages', value: 'N', help: 'close after N messages from the server' },
  ],
}

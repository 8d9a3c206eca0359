import type { Flag, FlagGroup } from './definition.ts'
import type { FlagValues } from './values.ts'

export const writeOutFlag: Flag = {
  name: 'write-out',
  short: 'w',
  value: 'FORMAT',
  help: "print curl's %{variables} after the body, and no head; @FILE reads the format",
  conflicts: ['json', 'dry-run', 'dump-tls', 'concurrency', 'rate', 'streams'],
}

const repeaters = ['repeat', 'duration', 'interval']
const conflicts = ['dry-run', 'dump-tls', 'websocket', 'output', 'wire']

export const repeatFlags: FlagGroup = {
  title: 'Repeating and load',
  flags: [
    { name: 'repeat', value: 'N', help: 'send N times and give statistics for each phase', conflicts },
    { name: 'keep-alive', help: 'repeat on one connection', needs: ['repeat'] },
  ],
}

/** Whether the request is sent many times, with statistics in place of the response. */
export function isRepeated(flags: FlagValues): boolean {
  return repeaters.some((name) => flags.has(name))
}

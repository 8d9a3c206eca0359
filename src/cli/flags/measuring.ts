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

/** Whether a flag will show the times of phases. The setting `timing` speaks for itself. */
export function showsTimes(flags: FlagValues): boolean {
  if (isRepeated(flags) || flags.has('json') || flags.has('har')) return true
  if (flags.list('report').some((report) => /^(json|har|html)\b/i.test(report))) return true
  return /^@|%\{(time_|speed_|json)/i.test(flags.text('write-out') ?? '')
}

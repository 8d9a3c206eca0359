import type { Flag, FlagGroup } from './definition.ts'
import type { FlagValues } from './values.ts'

export const writeOutFlag: Flag = {
  name: 'write-out',
  short: 'w',
  value: 'FORMAT',
  help: "print curl's %{variables} after the body, and no head; @FILE reads the format",
  conflicts: ['json', 'dry-run', 'dump-tls', 'concurrency', 'rate', 'streams'],
}

export const repeaters: readonly string[] = ['interval', 'duration', 'repeat']
const single = ['dry-run', 'dump-tls', 'websocket', 'duplex', 'output', 'wire']
/** Requests at the same time would garble these. */
const sequential = ['interval', 'print-request', 'dump-frames', 'hexdump']
const needs = ['repeat', 'duration']

const noKeepAlive: Flag = {
  name: 'no-keep-alive',
  help: 'under load, open a connection for each request',
  conflicts: ['keep-alive', 'streams'],
  needs,
}

const threshold: Flag = {
  name: 'threshold',
  value: 'CONDITION',
  repeatable: true,
  help: "exit 1 unless it holds, such as 'total.p99 < 200ms' or 'failed == 0'",
  needs: repeaters,
}

export const repeatFlags: FlagGroup = {
  title: 'Repeating and load',
  flags: [
    {
      name: 'repeat',
      value: 'N',
      help: 'send N times and give statistics for each phase',
      conflicts: single,
    },
    { name: 'duration', value: 'TIME', help: 'send again and again for this long', conflicts: single },
    {
      name: 'interval',
      value: 'TIME',
      help: 'send this often and print a line for each, until Ctrl+C',
      conflicts: single,
    },
    {
      name: 'concurrency',
      value: 'N',
      help: 'send on N connections at a time',
      conflicts: sequential,
      needs,
    },
    {
      name: 'streams',
      value: 'N',
      help: 'send N at a time on each HTTP/2 or HTTP/3 connection',
      conflicts: sequential,
      needs,
    },
    {
      name: 'rate',
      value: 'N',
      help: 'start N a second, and time each from when it was due',
      conflicts: sequential,
      needs,
    },
    { name: 'keep-alive', help: 'repeat on one connection', needs: repeaters },
    noKeepAlive,
    threshold,
  ],
}

/** These are about one pass. The users cannot share a jar. */
const onePass = [
  ...[
    'dry-run',
    'list',
    'watch',
    'bail',
    'jobs',
    'report',
    'coverage',
    'history',
    'diff',
    'iteration-data',
    'cookie-jar',
  ],
  ...['head', 'body', 'output', 'timing', ...sequential],
]

export const runLoadFlags: FlagGroup = {
  title: 'Load',
  flags: [
    { name: 'repeat', value: 'N', help: 'make N passes in all, and give percentiles', conflicts: onePass },
    { name: 'duration', value: 'TIME', help: 'start new passes for this long', conflicts: onePass },
    { name: 'concurrency', value: 'N', help: 'N users, each with its own variables and cookies', needs },
    { name: 'rate', value: 'N', help: 'start N passes a second', needs },
    noKeepAlive,
    { ...threshold, needs },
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

import type { AddonFactory } from '../../features/load/driver.ts'
import type { Flag, FlagGroup } from './definition.ts'
import type { FlagValues } from './values.ts'

export const writeOutFlag: Flag = {
  name: 'write-out',
  short: 'w',
  value: 'FORMAT',
  help: "print curl's %{variables} after the body, and no head; @FILE reads the format",
  conflicts: ['json', 'dry-run', 'dump-tls'],
}

export type WorkloadKind = 'request' | 'collection' | 'tool'

interface LoadFlag extends Omit<Flag, 'help'> {
  /** One text for every kind of workload, or one for each kind that takes the flag. */
  help: string | Partial<Record<WorkloadKind, string>>
  /** What it does. Those that make up the pace have no file, and are read together in cli/load.ts. */
  file?(): Promise<{ addon: AddonFactory }>
}

/** Each of these starts a repetition, and the other flags need one. */
export const repeaters: readonly string[] = ['interval', 'duration', 'repeat']
/** Requests at the same time would garble these. */
const sequential = ['interval', 'print-request', 'dump-frames', 'hexdump']
const needs = ['repeat', 'duration']
/** These also pace or share out the connections of a TLS report. */
const pacers = ['concurrency', 'rate', 'shard']

/** These need every run in one thread. */
export const oneThreadFlags: readonly string[] = [
  'write-out',
  'select',
  'har',
  'timing',
  'cookie-jar',
  'edit',
]

export const loadFlags: readonly LoadFlag[] = [
  {
    name: 'repeat',
    value: 'N',
    help: {
      request: 'send N times and give statistics for each phase',
      collection: 'make N passes in all, and give percentiles',
      tool: 'call it N times, and give percentiles',
    },
  },
  {
    name: 'duration',
    value: 'TIME',
    help: {
      request: 'send again and again for this long',
      collection: 'start new passes for this long',
      tool: 'call it again and again for this long',
    },
  },
  {
    name: 'interval',
    value: 'TIME',
    help: { request: 'send this often and print a line for each, until Ctrl+C' },
  },
  {
    name: 'concurrency',
    value: 'N',
    help: {
      request: 'send on N connections at a time; 1..50 ramps',
      collection: 'N users, each with its own variables and cookies',
      tool: 'make N calls at a time',
    },
    conflicts: sequential,
    needs,
  },
  {
    name: 'streams',
    value: 'N',
    help: { request: 'send N at a time on each HTTP/2 or HTTP/3 connection' },
    conflicts: sequential,
    needs,
  },
  {
    name: 'rate',
    value: 'N',
    help: {
      request: 'start N a second, timed from when due; 100..2000 ramps',
      collection: 'start N passes a second',
      tool: 'start N calls a second',
    },
    conflicts: sequential,
    needs,
  },
  { name: 'keep-alive', help: { request: 'repeat on one connection' } },
  {
    name: 'no-keep-alive',
    help: {
      request: 'under load, open a connection for each request',
      collection: 'open a connection for each request',
    },
    conflicts: ['keep-alive', 'streams'],
    needs,
  },
  {
    name: 'threshold',
    value: 'CONDITION',
    repeatable: true,
    help: "exit 1 unless it holds, such as 'total.p99 < 200ms' or 'failed == 0'",
    file: () => import('../../features/load/thresholds.ts'),
  },
  {
    name: 'by',
    value: 'KEY',
    repeatable: true,
    help: 'give figures for each address, status or header.NAME',
    file: () => import('../../features/load/groups.ts'),
  },
  {
    name: 'workers',
    value: 'N',
    help: {
      request: 'share the load among N threads; by default, as needed',
      collection: 'share the users among N threads; by default, as needed',
    },
    conflicts: [...sequential, ...oneThreadFlags],
    needs,
  },
  {
    name: 'shard',
    value: 'I/N',
    help: {
      request: 'take the Ith of N shares of a load or of --targets',
      tool: 'take the Ith of N shares of the load',
    },
    conflicts: sequential,
    needs,
  },
  {
    name: 'start-at',
    value: 'TIME',
    help: 'wait until this date and time, to start with other shards',
    file: () => import('../../features/load/scale/start-at.ts'),
  },
  {
    name: 'report',
    value: 'FORMAT=FILE',
    repeatable: true,
    help: { tool: 'write html or junit; - is stdout' },
  },
]

/** `rivals` are the command's flags that make no sense for many runs. */
export function loadGroup(kind: WorkloadKind, title: string, rivals: readonly string[]): FlagGroup {
  const flags = loadFlags.flatMap(({ help: texts, file: _file, ...flag }): Flag[] => {
    const help = typeof texts === 'string' ? texts : texts[kind]
    const rule = repeaters.includes(flag.name)
      ? { conflicts: rivals }
      : { needs: kind === 'request' ? repeaters : needs }
    const alsoPaces = kind === 'request' && pacers.includes(flag.name) && { needs: [...needs, 'dump-tls'] }
    return help ? [{ ...rule, ...flag, ...alsoPaces, help }] : []
  })
  return { title, flags }
}

const single = ['dry-run', 'dump-tls', 'websocket', 'duplex', 'output', 'wire']

export const repeatFlags: FlagGroup = loadGroup('request', 'Repeating and load', single)

/** These are about one pass. */
const onePass = [
  ...['dry-run', 'list', 'watch', 'bail', 'jobs', 'coverage', 'history', 'diff', 'iteration-data'],
  ...['openapi', 'head', 'body', 'output', 'timing', ...sequential],
]

export const runLoadFlags: FlagGroup = loadGroup('collection', 'Load', onePass)

/** Whether the request is sent many times, with statistics in place of the response. */
export function isRepeated(flags: FlagValues): boolean {
  return repeaters.some((name) => flags.has(name))
}

/** Whether a flag will show the times of phases. The setting `timing` speaks for itself. */
export function showsTimes(flags: FlagValues): boolean {
  if (isRepeated(flags) || flags.has('json') || flags.has('har')) return true
  if (flags.list('report').some((report) => /^(json|har|html)\b/i.test(report))) return true
  return flags.has('write-out') && /^@|%\{(time_|speed_|json)/i.test(flags.text('write-out') ?? '')
}

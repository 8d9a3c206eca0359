import type { CommandDefinition } from './definition.ts'
import { generalFlags } from './output.ts'

export const mergeCommand: CommandDefinition = {
  name: 'merge',
  summary: 'Join the --json results of loads, TLS fleets or collection runs, and judge the whole.',
  operands: [{ syntax: '<file...>', help: 'each holds one result or several; - for stdin' }],
  groups: [
    {
      title: 'Merging',
      flags: [
        {
          name: 'threshold',
          value: 'CONDITION',
          repeatable: true,
          help: 'judge the loads by this too, besides their own thresholds',
        },
        {
          name: 'report',
          value: 'FORMAT=FILE',
          repeatable: true,
          help: 'write any report that the merged command has; - is stdout',
        },
        { name: 'json', help: 'print one JSON document, which can be merged again' },
      ],
    },
    generalFlags,
  ],
  examples: [
    {
      command: 'onwire merge shard-*.json --report junit=junit.xml',
      purpose: 'One report for all the shards',
    },
    {
      command: "onwire merge east.json west.json --threshold 'total.p99 < 200ms'",
      purpose: 'Judge two loads as one',
    },
  ],
}

import type { CommandDefinition, Flag } from './definition.ts'
import { repeatFlags } from './measuring.ts'
import { generalFlags, inspectionFlags } from './output.ts'
import { retryFlags } from './settings.ts'

const names = [
  ...['dry-run', 'print-request', 'dump-frames', 'hexdump', 'timing', 'har', 'dump-tls', 'pem', 'min-days'],
  ...['repeat', 'keep-alive', 'retry-unsafe', 'no-color', 'show-secrets'],
]

/** onwire's flags whose names mean nothing to curl. */
export const ownFlags: readonly Flag[] = [inspectionFlags, repeatFlags, retryFlags, generalFlags]
  .flatMap(({ flags }) => flags)
  .filter(({ name }) => names.includes(name))

export const curlCommand: CommandDefinition = {
  name: 'curl',
  summary: "Run a curl command with curl's options, defaults, output and exit codes.",
  operands: [
    { syntax: '<argument...>', help: "curl's options and URLs; one that onwire cannot honour is an error" },
  ],
  readsOwnArguments: true,
  groups: [{ title: 'Inspection', flags: ownFlags }],
  examples: [
    {
      command: `onwire curl -sS https://example.com/ --json '{"a":1}' --timing`,
      purpose: 'See where the time of a curl command goes',
    },
    {
      command: 'onwire curl -F file=@a.png https://example.com/ --dry-run',
      purpose: 'See its bytes, and send nothing',
    },
  ],
}

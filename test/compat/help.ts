// Reads the flags of a command from its --help.
import { onwire } from '../support/cli.ts'

/** Every spelling of every flag (long, short, alias), and whether it takes a value. */
export async function offeredFlags(command: string, script?: string): Promise<Record<string, boolean>> {
  const { stdout } = await onwire(
    [...(command === 'send' ? [] : [command]), '--help'],
    script ? { script } : {},
  )
  const flags: Record<string, boolean> = {}
  for (const entry of stdout.replace(/\n {8,}/g, '  ').split('\n')) {
    const match = /^ +(?:(-\w), )?(--[\w.-]+)( \S)?/.exec(entry)
    if (!match) continue
    const aliases = /\balso +(--[^)]*)\)/.exec(entry)?.[1]?.match(/--[\w.-]+/g) ?? []
    for (const name of [match[1], match[2], ...aliases]) if (name) flags[name] = match[3] !== undefined
  }
  return flags
}

import { asFlag, type Wording } from '../../core/advice.ts'
import type { Flag } from './definition.ts'
import type { FlagValues } from './values.ts'

/** A hint names only flags that the command takes, and does not ask for one that was given. */
export function asFlagOf(taken: readonly Flag[], flags: FlagValues): Wording {
  return (mention) => {
    const { setting, value, isStep } = mention
    const flag = taken.find(({ name }) => name === setting)
    if (!flag || !isStep) return flag && asFlag(mention)
    if (flags.has(setting) && (value === undefined || flags.list(setting).includes(value))) return undefined
    const rival = flags
      .definitions()
      .find(({ name, conflicts }) => conflicts?.includes(setting) || flag.conflicts?.includes(name))
    return `${asFlag(mention)}${rival ? ` in place of --${rival.name}` : ''}`
  }
}

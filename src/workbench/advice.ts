import { asDirective } from '../client/settings/wording.ts'
import type { Wording } from '../core/advice.ts'

/** A running workbench takes no flag: a key or a directive does the same. */
export const inKeys: Wording = (mention) => {
  const { setting, value, isStep } = mention
  if (setting === 'var') return isStep ? 'set it with v' : 'v'
  if (setting === 'environment') return isStep ? 'c chooses it' : 'c'
  if (setting === 'file-root') return `start the workbench with --file-root ${value}`
  return setting === 'allow-exec' ? 'start the workbench with --allow-exec' : asDirective(mention)
}

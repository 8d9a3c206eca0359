import { asDirective } from '../client/settings/wording.ts'
import type { Wording } from '../core/advice.ts'

/** An editor has no flags: a directive or one of its commands does the same. */
export const inEditor: Wording = (mention) => {
  const { setting, value } = mention
  if (setting === 'environment')
    return value === 'NAME' ? 'choose that environment' : `choose the environment ${value}`
  if (setting === 'file-root') return `add ${value} to onwire.fileRoots (the language server's --file-root)`
  return setting === 'allow-exec'
    ? "turn on onwire.allowExec (the language server's --allow-exec)"
    : asDirective(mention)
}

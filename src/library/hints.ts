// How the library words a setting that a hint names.
import { spellingOfFlag } from '../client/settings/table.ts'
import { isLogin } from '../client/settings/wording.ts'
import type { SettingName, Wording } from '../core/advice.ts'

/** The options that are no row of the settings table. */
const others: Partial<Record<SettingName, string>> = {
  'allow-exec': 'allowExec',
  'aws-profile': 'auth.profile',
  base: 'base',
  'env-file': 'envFiles',
  environment: 'environment',
  'file-root': 'fileRoots',
  'fix-length': 'fixLength',
  name: 'names',
  raw: 'raw',
  var: 'variables',
}

export const asOption: Wording = ({ setting, isStep }) => {
  const { key, row, sets = true } = spellingOfFlag(setting) ?? {}
  const name = row?.option === true ? key : (row?.option ?? others[setting] ?? (isLogin(setting) && 'auth'))
  const value = !row?.option || sets === true ? '' : `: ${typeof sets === 'string' ? `'${sets}'` : sets}`
  return name ? `${isStep ? 'pass ' : ''}options.${name}${value}` : undefined
}

import { spellingOfFlag } from '../../client/settings/table.ts'
import { asFlag, type SettingName, type Wording } from '../../core/advice.ts'

const alike = /^(user|digest|ntlm|negotiate|location-trusted|http[123].*|output|verbose)$/
/** The options that the settings table does not hold. */
const others: Partial<Record<SettingName, string>> = {
  bearer: 'oauth2-bearer',
  decompress: 'compressed',
  follow: 'location',
}

/** For `onwire curl`, which takes curl's options and none of onwire's. */
export const asCurlOption: Wording = (mention) => {
  const { setting } = mention
  const name = alike.test(setting) ? setting : (spellingOfFlag(setting)?.curl[0] ?? others[setting])
  return name && asFlag({ ...mention, setting: name as SettingName })
}

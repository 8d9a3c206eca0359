// The flags that the settings table gives, and the layer of settings that they make.
import { type Layer, parseSetting } from '../../client/settings/layers.ts'
import { connectionRows } from '../../client/settings/rows/connection.ts'
import { credentialRows } from '../../client/settings/rows/credentials.ts'
import { oauth2Rows } from '../../client/settings/rows/oauth2.ts'
import { platformRows } from '../../client/settings/rows/platform.ts'
import { protocolRows } from '../../client/settings/rows/protocol.ts'
import { proxyRows } from '../../client/settings/rows/proxy.ts'
import { retryRows } from '../../client/settings/rows/retry.ts'
import { tlsRows } from '../../client/settings/rows/tls.ts'
import { wireRows } from '../../client/settings/rows/wire.ts'
import { spellings } from '../../client/settings/table.ts'
import type { Flag, FlagGroup } from './definition.ts'
import type { FlagValues } from './values.ts'

const all: Flag[] = spellings.flatMap((setting) => (setting.flag ? { ...setting.flag, setting } : []))

/** With `help`, for a command that puts it another way. */
export function settingFlag(name: string, help?: string): Flag {
  const flag = all.find((each) => each.name === name)
  if (!flag) throw new Error(`no setting has the flag --${name}`)
  return help ? { ...flag, help } : flag
}

function group(title: string, rows: object): FlagGroup {
  return { title, flags: all.filter(({ setting }) => setting && setting.key in rows) }
}

export const addressFlags: FlagGroup = group('Connection', connectionRows)
export const wireFlags: FlagGroup = group('When and how bytes are written', wireRows)
export const connectionFlags: FlagGroup = group('Connection', { ...connectionRows, ...wireRows })
export const platformFlags: FlagGroup = group('Docker and Kubernetes', platformRows)
export const protocolFlags: FlagGroup = group('Protocol', protocolRows)
export const tlsFlags: FlagGroup = group('TLS', tlsRows)
export const credentialFlags: FlagGroup = group('Credentials', credentialRows)
export const oauthFlags: FlagGroup = group('OAuth 2', oauth2Rows)
export const proxyFlags: FlagGroup = group('Proxy', proxyRows)
export const retryFlags: FlagGroup = group('Redirects and retries', retryRows)

/** Who a request goes as, through whom and how often. */
export const deliveryFlags: readonly FlagGroup[] = [credentialFlags, oauthFlags, proxyFlags, retryFlags]
/** All that a command which makes its own requests needs to reach a server. */
export const clientFlags: readonly FlagGroup[] = [connectionFlags, protocolFlags, tlsFlags, ...deliveryFlags]

export const configFlags: FlagGroup = {
  title: 'Config',
  flags: [
    {
      name: 'config',
      value: 'FILE',
      help: 'read settings from this file, not ~/.config/onwire/config',
      conflicts: ['no-config'],
    },
    { name: 'no-config', help: 'read no settings' },
  ],
}

export function flagLayer(flags: FlagValues): Layer {
  const given = flags.definitions()
  const assignments = given.flatMap((flag) => {
    const { setting } = flag
    if (!setting) return []
    const name = `--${flag.name}`
    const texts = flag.repeatable ? flags.list(flag.name) : [flags.text(flag.name) ?? '']
    return texts.map((text) => ({
      key: setting.key,
      name,
      flag: setting.flag,
      value: () => parseSetting(setting, text, name),
    }))
  })
  return { assignments, otherFlags: given.filter(({ setting }) => !setting) }
}

// Finds a user and a password: in a setting, the URL or netrc.
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { toUtf8 } from '../../../core/encoding.ts'
import { OnwireError } from '../../../core/errors.ts'
import { fromByteString, toByteString } from '../../../core/fields.ts'
import { readBytes } from '../../../core/files/input.ts'
import type { Environment } from '../../../core/host.ts'
import { percentDecode } from '../../../wire/message/url.ts'
import { type Login, loginOf } from '../../auth/basic.ts'
import { nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import type { Resources } from '../resources.ts'
import { readLogin } from './secrets.ts'

export interface SourcedLogin {
  login: Login
  source: string
  /** It came from netrc alone, where every host has its own. */
  perHost?: boolean
}

async function usualNetrc(env: Environment): Promise<string> {
  if (env.NETRC) return env.NETRC
  const home = env.HOME || (await import('node:os')).homedir()
  const [usual, windows] = [join(home, '.netrc'), join(home, '_netrc')]
  return !existsSync(usual) && existsSync(windows) ? windows : usual
}

async function netrcLogin(
  host: string,
  user: string | undefined,
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<SourcedLogin | undefined> {
  const { env, note } = resources.host
  const { netrc, netrcFile } = resolved.values
  if (!netrc && netrcFile === undefined) return undefined
  const { findEntry, parseNetrc } = await import('../../auth/netrc.ts')
  const path = netrcFile ?? (await usualNetrc(env))
  // Read once: it may be a pipe, and a redirect consults it again.
  const text = await resources.once(['netrc', path], () =>
    toUtf8(readBytes(path, { what: 'the netrc file' }), path).bytes.toString(),
  )
  const entry = findEntry(parseNetrc(text), host, user)
  if (!entry) {
    const message = `${path} has no ${user === undefined ? 'login for' : 'password for that user at'} ${host}`
    note({ level: 'notice', code: 'netrc-no-entry', message })
    return undefined
  }
  if (entry.fault) {
    const { line, problem, hint } = entry.fault
    throw new OnwireError('bad-input', `the netrc file has ${problem}`, { place: { file: path, line }, hint })
  }
  if (entry.strayLine) {
    const message = `an unknown word follows the password on line ${entry.strayLine} of ${path}, and is skipped`
    note({
      level: 'warning',
      code: 'netrc-stray-word',
      message,
      hint: 'put "quotes" round a password with spaces',
    })
  }
  const status = statSync(path, { throwIfNoEntry: false })
  if (entry.password && process.platform !== 'win32' && status?.isFile() && status.mode & 0o044) {
    const message = `${path} holds passwords and others can read it`
    note({ level: 'warning', code: 'netrc-readable', message, hint: 'chmod 600 it' })
  }
  const source = nameOf(resolved, netrcFile === undefined ? 'netrc' : 'netrcFile')
  return {
    login: loginOf(user ?? entry.login ?? '', entry.password?.reveal() ?? '', source),
    source,
    perHost: user === undefined,
  }
}

/** --user beats the URL, which beats netrc. A user named without a password picks the netrc entry. */
export async function findLogin(
  host: string,
  resolved: ResolvedSettings,
  resources: Resources,
): Promise<SourcedLogin | undefined> {
  const { user: pair, userinfo } = resolved.values
  if (pair !== undefined) {
    const source = nameOf(resolved, 'user')
    const stored = pair.includes(':') ? undefined : await netrcLogin(host, pair, resolved, resources)
    return stored ?? { login: await readLogin(pair, source, resources), source }
  }
  if (!userinfo) return netrcLogin(host, undefined, resolved, resources)
  const [user = '', ...rest] = userinfo
    .split(':')
    .map((part) => fromByteString(percentDecode(toByteString(part))))
  const stored = rest.length > 0 ? undefined : await netrcLogin(host, user, resolved, resources)
  return stored ?? { login: loginOf(user, rest.join(':'), 'the URL'), source: 'the URL' }
}

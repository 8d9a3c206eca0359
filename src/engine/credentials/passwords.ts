// Finds a user and a password: in a setting, the URL or netrc.
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { type Login, loginOf } from '../../auth/basic.ts'
import { fromByteString, toByteString } from '../../core/fields.ts'
import type { Environment, Host } from '../../core/host.ts'
import { readText } from '../../core/input.ts'
import { percentDecode } from '../../message/url.ts'
import { nameOf, type ResolvedSettings } from '../../settings/layers.ts'
import type { Resources } from '../resources.ts'
import { readLogin } from './secrets.ts'

export interface SourcedLogin {
  login: Login
  source: string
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
  { env, note }: Host,
): Promise<SourcedLogin | undefined> {
  const { netrc, netrcFile } = resolved.values
  if (!netrc && netrcFile === undefined) return undefined
  const { findEntry, parseNetrc } = await import('../../auth/netrc.ts')
  const path = netrcFile ?? (await usualNetrc(env))
  const entry = findEntry(parseNetrc(readText(path, { what: 'the netrc file' }), path), host, user)
  if (!entry) {
    const message = `${path} has no ${user === undefined ? 'login for' : 'password for that user at'} ${host}`
    note({ level: 'notice', code: 'netrc-no-entry', message })
    return undefined
  }
  const status = statSync(path, { throwIfNoEntry: false })
  if (entry.password && process.platform !== 'win32' && status?.isFile() && status.mode & 0o044) {
    const message = `${path} holds passwords and others can read it`
    note({ level: 'warning', code: 'netrc-readable', message, hint: 'chmod 600 it' })
  }
  const source = nameOf(resolved, netrcFile === undefined ? 'netrc' : 'netrcFile')
  return { login: loginOf(user ?? entry.login ?? '', entry.password?.reveal() ?? '', source), source }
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
    const stored = pair.includes(':') ? undefined : await netrcLogin(host, pair, resolved, resources.host)
    return stored ?? { login: await readLogin(pair, source, resources), source }
  }
  if (!userinfo) return netrcLogin(host, undefined, resolved, resources.host)
  const [user = '', ...rest] = userinfo
    .split(':')
    .map((part) => fromByteString(percentDecode(toByteString(part))))
  const stored = rest.length > 0 ? undefined : await netrcLogin(host, user, resolved, resources.host)
  return stored ?? { login: loginOf(user, rest.join(':'), 'the URL'), source: 'the URL' }
}

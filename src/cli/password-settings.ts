import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import type { Authenticator } from '../auth/authenticator.ts'
import { basicAuth, type Login, loginOf } from '../auth/basic.ts'
import { usageError } from '../core/errors.ts'
import { fromByteString, toByteString } from '../core/fields.ts'
import { readText } from '../core/input.ts'
import { percentDecode } from '../message/url.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Context } from './context.ts'
import { loginFrom } from './io/prompt.ts'

interface SourcedLogin {
  login: Login
  source: string
}

async function netrcPath({ flags, env }: Context): Promise<string> {
  const named = flags.text('netrc-file') ?? (env.NETRC || undefined)
  if (named !== undefined) return named
  const home = env.HOME || (await import('node:os')).homedir()
  const [usual, windows] = [join(home, '.netrc'), join(home, '_netrc')]
  return !existsSync(usual) && existsSync(windows) ? windows : usual
}

async function netrcLogin(
  host: string,
  user: string | undefined,
  context: Context,
): Promise<SourcedLogin | undefined> {
  const { flags, diagnostics } = context
  const flag = ['netrc-file', 'netrc'].find((name) => flags.has(name))
  if (!flag) return undefined
  const { findEntry, parseNetrc } = await import('../auth/netrc.ts')
  const path = await netrcPath(context)
  const entry = findEntry(parseNetrc(readText(path, { what: 'the netrc file' }), path), host, user)
  if (!entry) {
    const message = `${path} has no ${user === undefined ? 'login for' : 'password for that user at'} ${host}`
    diagnostics.note({ level: 'notice', code: 'netrc-no-entry', message })
    return undefined
  }
  const status = statSync(path, { throwIfNoEntry: false })
  if (entry.password && process.platform !== 'win32' && status?.isFile() && status.mode & 0o044) {
    const message = `${path} holds passwords and others can read it`
    diagnostics.note({ level: 'warning', code: 'netrc-readable', message, hint: 'chmod 600 it' })
  }
  const source = `--${flag}`
  return { login: loginOf(user ?? entry.login ?? '', entry.password?.reveal() ?? '', source), source }
}

/** --user beats the URL, which beats netrc. A user named without a password picks the netrc entry. */
async function chooseLogin(
  host: string,
  userinfo: string | undefined,
  context: Context,
): Promise<SourcedLogin | undefined> {
  const pair = context.flags.text('user')
  if (pair !== undefined) {
    const stored = pair.includes(':') ? undefined : await netrcLogin(host, pair, context)
    return stored ?? { login: await loginFrom(pair, '--user', context), source: '--user' }
  }
  if (!userinfo) return netrcLogin(host, undefined, context)
  const [user = '', ...rest] = userinfo
    .split(':')
    .map((part) => fromByteString(percentDecode(toByteString(part))))
  const stored = rest.length > 0 ? undefined : await netrcLogin(host, user, context)
  return stored ?? { login: loginOf(user, rest.join(':'), 'the URL'), source: 'the URL' }
}

export async function passwordAuthFrom(
  endpoint: Endpoint,
  userinfo: string | undefined,
  context: Context,
): Promise<Authenticator | undefined> {
  const { flags } = context
  const scheme = ['digest', 'anyauth'].find((name) => flags.has(name))
  const chosen = await chooseLogin(endpoint.host, userinfo, context)
  if (!chosen) {
    if (!scheme || flags.has('netrc') || flags.has('netrc-file')) return undefined
    throw usageError(`--${scheme} needs a login`, 'add --user USER:PASS or --netrc')
  }
  const { login, source } = chosen
  if (scheme) {
    const { anyAuth, digestAuth } = await import('../auth/digest.ts')
    return (scheme === 'digest' ? digestAuth : anyAuth)(login, `--${scheme}`)
  }
  if (login.user.includes(':')) {
    context.diagnostics.note({
      level: 'warning',
      code: 'colon-in-user',
      message: `the user name from ${source} has a colon, where the server will take the password to start`,
      rfc: 'RFC 7617 §2',
    })
  }
  return basicAuth(login, source)
}

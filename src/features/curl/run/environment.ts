// What curl takes from the environment, and its cookie files.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import type { CookieJar } from '../../../client/engine/cookies/jar.ts'
import type { CookieStore } from '../../../client/engine/job.ts'
import { type Assignment, assign } from '../../../client/settings/layers.ts'
import { writeWhole } from '../../../core/files/atomic-file.ts'
import type { Environment } from '../../../core/host.ts'
import { proxyUrl } from '../command/directives.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'
import { withBraces } from '../command/shell-text.ts'
import type { Terminal } from './terminal.ts'

/** The variables as curl reads them. It ignores HTTP_PROXY in upper case, which a CGI client can set. */
export function environmentFor(options: readonly ParsedOption[], env: Environment): Environment {
  const read: Record<string, string | undefined> = { ...env, HTTP_PROXY: undefined }
  for (const name of ['http_proxy', 'https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY'])
    read[name] &&= proxyUrl(read[name])
  const exempt = lastOption(options, 'noproxy')?.text
  if (exempt !== undefined) read.no_proxy = read.NO_PROXY = exempt
  read.SSL_CERT_FILE = env.CURL_CA_BUNDLE || env.SSL_CERT_FILE
  return read
}

export function environmentSettings(options: readonly ParsedOption[], env: Environment): Assignment[] {
  const hasProxy = lastOption(options, 'proxy', 'socks5', 'socks5-hostname')
  const netrc = env.NETRC ?? join(env.HOME ?? env.USERPROFILE ?? '', '.netrc')
  const readsNetrc = lastOption(options, 'netrc-optional') && existsSync(netrc)
  return [
    ...(hasProxy ? [] : [assign('proxyFromEnv', true, 'the environment')]),
    ...(readsNetrc ? [assign('netrcFile', netrc, '--netrc-optional')] : []),
  ]
}

/** One store for the whole command. -b FILE adds to it, and -c FILE is replaced by it. */
export class CurlCookies {
  #jar: CookieJar | undefined

  /** Undefined until an option turns cookies on. */
  async storeFor(
    options: readonly ParsedOption[],
    { diagnostics }: Terminal,
  ): Promise<CookieStore | undefined> {
    const files = options.filter(({ name, text }) => name === 'cookie' && !text.includes('='))
    if (files.length === 0 && !lastOption(options, 'cookie-jar')) return this.#jar
    this.#jar ??= await (await import('../../../client/engine/cookies/jar.ts')).CookieJar.open()
    this.#jar.hasCurlOrder = true
    for (const { text } of files) {
      const path = text === '-' ? '/dev/stdin' : withBraces(text)
      if (path) this.#jar.load(path, !lastOption(options, 'junk-session-cookies'))
    }
    for (const note of this.#jar.notes.splice(0)) diagnostics.note(note)
    return this.#jar
  }

  save(options: readonly ParsedOption[], { stdout }: Terminal): void {
    const path = lastOption(options, 'cookie-jar')?.text
    if (!path || !this.#jar) return
    if (path === '-') stdout.write(this.#jar.format())
    else writeWhole(withBraces(path), this.#jar.format(), { overwrite: true, mode: 0o600 })
  }
}

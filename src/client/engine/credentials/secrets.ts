// Secrets that a setting names but may not hold: they are asked for, or read from a file.

import { statSync } from 'node:fs'
import { OnwireError, systemCode, usageError } from '../../../core/errors.ts'
import { readText } from '../../../core/files/input.ts'
import type { Host } from '../../../core/host.ts'
import { assertOneLine } from '../../../wire/message/edit.ts'
import { type Login, loginOf } from '../../auth/basic.ts'
import type { Resources } from '../resources.ts'

/** `USER:PASS`, split at the first colon. A password that is left out is asked for. */
export function readLogin(pair: string, source: string, resources: Resources): Promise<Login> {
  return resources.once(['login', pair, source], async () => {
    const colon = pair.indexOf(':')
    if (colon >= 0) return loginOf(pair.slice(0, colon), pair.slice(colon + 1), source)
    const password = await resources.host.ask(`Password for ${pair}: `, { secret: true })
    if (password !== undefined) return loginOf(pair, password, source)
    throw usageError(
      `${source} has no password, and there is no terminal to ask on`,
      'write it as USER:PASS, or USER: for an empty one',
    )
  })
}

/** curl wants `-u :` beside --negotiate, so an empty login is no mistake. */
export function warnOfUnusedLogin(pair: string | undefined, source: string, host: Host): void {
  if (!pair || pair === ':') return
  const message = `${source} logs in with your Kerberos ticket, so the user and password are not used`
  host.note({ level: 'warning', code: 'login-unused', message, hint: 'to be another user, run kinit USER' })
}

/** The secret itself, or `@FILE`. */
export function readSecret(value: string, source: string): string {
  const text = value.startsWith('@') ? readText(value.slice(1), { what: `the ${source} file` }).trim() : value
  assertOneLine(text, `the credential from ${source}`)
  if (text === '') throw usageError(`${source} is empty`, 'check the variable or the file that it comes from')
  return text
}

/** Follows `@FILE` as it changes. While the file is missing or empty, as in mid-write, the last secret holds. */
export function watchSecret(value: string, source: string): () => string {
  const versionNow = (): string | undefined => {
    const status = statSync(value.slice(1), { throwIfNoEntry: false })
    // A pipe can be read only once.
    return status?.isFile() ? `${status.ino} ${status.size} ${status.ctimeMs}` : undefined
  }
  let secret = readSecret(value, source)
  let version: string | undefined
  return () => {
    try {
      const latest = versionNow()
      if (latest !== undefined && latest !== version) secret = readSecret(value, source)
      version = latest
    } catch (error) {
      if (!(error instanceof OnwireError) && !systemCode(error)) throw error
    }
    return secret
  }
}

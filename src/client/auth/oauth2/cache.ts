// Tokens kept between runs, one to a file. docs/reference/oauth2.md gives the format, which must stay readable.
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { either, type Hint, pass } from '../../../core/advice.ts'
import { OnwireError, reasonOf } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import { writeWhole, writing } from '../../../core/files/atomic-file.ts'
import { withFileLock } from '../../../core/files/file-lock.ts'
import { readBytes, unreadable } from '../../../core/files/input.ts'
import { tryParseObject } from '../../../core/json.ts'
import { Secret } from '../../../core/secret.ts'
import { isSendable, type OAuthClient, type Token } from './provider.ts'

type NoteListener = (note: Note) => void

const formatVersion = 1

/** Everything that decides whose token it is and what it allows. A change here orphans every cached token. */
export function cacheKey(client: OAuthClient, routes: readonly string[] = []): string {
  const { tokenUrl, issuer, clientId, clientSecret, grant, scopes, params } = client
  const identity = [
    tokenUrl ?? `issuer ${issuer}`,
    clientId,
    clientSecret?.reveal() ?? '',
    grant.type,
    'user' in grant ? grant.user : ('url' in grant && grant.url) || '',
    [...new Set(scopes)].sort(),
    params,
    routes,
  ]
  return createHash('sha256').update(JSON.stringify(identity)).digest('hex')
}

export function parseEntry(bytes: Buffer): Token | 'newer' | 'damaged' {
  const { version, access_token, refresh_token, id_token, obtained_at, expires_at } =
    tryParseObject(bytes.toString().trim()) ?? {}
  if (typeof version === 'number' && version > formatVersion) return 'newer'
  const timeOf = (value: unknown): number => (typeof value === 'string' ? Date.parse(value) : Number.NaN)
  const obtainedAt = timeOf(obtained_at)
  const expiresAt = expires_at === undefined ? undefined : timeOf(expires_at)
  if (version !== formatVersion || !isSendable(access_token) || Number.isNaN(obtainedAt + (expiresAt ?? 0)))
    return 'damaged'
  const refresh = typeof refresh_token === 'string' ? new Secret(refresh_token) : undefined
  const id = typeof id_token === 'string' && { id: new Secret(id_token) }
  return { access: new Secret(access_token), refresh, ...id, obtainedAt, expiresAt }
}

function remove(path: string): void {
  writing(path, () => rmSync(path, { force: true }))
}

/** Removes every token, with the damaged and half-written files that may hold one, and gives their count. */
export function clearTokens(folder: string): number {
  let names: string[]
  try {
    names = existsSync(folder) ? readdirSync(folder) : []
  } catch (error) {
    throw unreadable(folder, 'the token cache', error)
  }
  const ours = names.filter((name) => /^\.?[0-9a-f]{64}\.(json|json\.damaged|.*\.part)$/.test(name))
  for (const name of ours) remove(join(folder, name))
  return ours.filter((name) => name.endsWith('.json')).length
}

/** One token's place in the cache. Trouble with it is a warning: the request can go ahead without it. */
export class CacheEntry {
  readonly #path: string

  constructor(folder: string, key: string) {
    this.#path = join(folder, `${key}.json`)
  }

  read(note: NoteListener): Token | undefined {
    const found = this.#load(note)
    if (found === 'damaged') this.#warn(note, `${this.#path} is damaged, so it is not used`)
    return typeof found === 'object' ? found : undefined
  }

  write({ access, refresh, id, obtainedAt, expiresAt }: Token, note: NoteListener): void {
    const found = this.#load(note)
    if (found === 'newer' || found === 'unreadable') return
    const entry = {
      version: formatVersion,
      access_token: access.reveal(),
      refresh_token: refresh?.reveal(),
      id_token: id?.reveal(),
      obtained_at: new Date(obtainedAt),
      expires_at: expiresAt === undefined ? undefined : new Date(expiresAt),
    }
    try {
      mkdirSync(dirname(this.#path), { recursive: true, mode: 0o700 })
      if (found === 'damaged') {
        renameSync(this.#path, `${this.#path}.damaged`)
        this.#warn(note, `the damaged file is kept as ${this.#path}.damaged`)
      }
      writeWhole(this.#path, `${JSON.stringify(entry, null, 2)}\n`, { overwrite: true, mode: 0o600 })
    } catch (error) {
      const reason = reasonOf(error instanceof OnwireError ? error.cause : error)
      const message = `the token cannot be cached in ${dirname(this.#path)}: ${reason}`
      this.#warn(note, message, 'set XDG_CACHE_HOME to a folder that you can write')
    }
  }

  forget(): void {
    remove(this.#path)
  }

  /** Runs take turns to refresh: a provider that rotates refresh tokens takes a second use for theft. */
  exclusively<T>(signal: AbortSignal, action: () => Promise<T>): Promise<T> {
    // Where no lock can be made, no token can be shared either.
    return withFileLock(this.#path, action, { signal, optional: true })
  }

  #load(note: NoteListener): Token | 'newer' | 'damaged' | 'unreadable' | undefined {
    if (!existsSync(this.#path)) return undefined
    try {
      const found = parseEntry(readBytes(this.#path, { what: 'the cached token' }))
      if (found === 'newer') {
        const message = `${this.#path} is from a newer onwire, so it is left alone and this token is not cached`
        this.#warn(note, message, either('upgrade onwire', pass('oauth2-clear-cache')))
      }
      return found
    } catch (error) {
      this.#warn(note, reasonOf(error), either('check its permissions', pass('oauth2-clear-cache')))
      return 'unreadable'
    }
  }

  #warn(note: NoteListener, message: string, hint?: Hint): void {
    note({ level: 'warning', code: 'oauth2-cache', message, hint })
  }
}

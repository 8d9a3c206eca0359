// The login that most requests of an import use, written once in onwire.headers.
import { readdirSync } from 'node:fs'
import { headersFileName, headersFiles, parseSharedHeaders } from '../../../../collection/shared-headers.ts'
import { isFile } from '../../../../collection/variables/environment.ts'
import { unlessThrown } from '../../../../core/errors.ts'
import { readText } from '../../../../core/files/input.ts'
import { isSecretName } from '../../../../core/secret.ts'
import type { Draft, DraftAuth, DraftFile, Template } from '../draft.ts'
import { escapeTemplate } from './escaping.ts'

export interface SharedLogin {
  files: DraftFile[]
  /** The text of onwire.headers. */
  headers: string
  /** For the environment's `Security.Auth`, under `oauthName`. */
  oauth?: Record<string, string>
}

export const oauthName = 'main'
const schemeWords: Partial<Record<DraftAuth['scheme'], string>> = {
  basic: 'Basic',
  digest: 'Digest',
  bearer: 'Bearer',
}
const grantTypes: Record<string, string> = { password: 'Password', code: 'Authorization Code' }
const oauthKeys: Record<string, string> = {
  'token-url': 'Token URL',
  'auth-url': 'Auth URL',
  'client-id': 'Client ID',
  'client-secret': 'Client Secret',
  scope: 'Scope',
  user: 'Username',
  password: 'Password',
}

function oauthOf({ keyed = {} }: DraftAuth): Record<string, string> {
  const given = Object.entries(oauthKeys).flatMap(([key, title]) => {
    const value = keyed[key]
    return value === undefined ? [] : [[title, escapeTemplate(value)]]
  })
  const grant = grantTypes[escapeTemplate(keyed.grant ?? '')] ?? 'Client Credentials'
  return { Type: 'OAuth2', 'Grant Type': grant, ...Object.fromEntries(given) }
}

/** Empty for a request with no login, or one that headers cannot hold. */
function linesOf({ auth, headers, keyHeaders = [] }: Draft): string[] {
  const keys = headers.filter(([name]) => keyHeaders.includes(name))
  const lines = keys.map(([name, value]) => `${name}: ${escapeTemplate(value)}`)
  if (auth?.scheme === 'oauth2') return [...lines, `Authorization: Bearer {{$auth.token("${oauthName}")}}`]
  const word = auth && schemeWords[auth.scheme]
  const words = (auth?.words ?? []).map((each: Template) => escapeTemplate(each))
  return word ? [...lines, `Authorization: ${word} ${words.join(' ')}`] : auth ? [] : lines
}

export function withoutSharedHeaders(draft: Draft): Draft {
  return { ...draft, directives: [...(draft.directives ?? []), ['no-shared-headers']] }
}

/** Undefined unless more than half of the requests, and at least two, have the same login. */
export function shareLogin(files: readonly DraftFile[]): SharedLogin | undefined {
  const drafts = files.flatMap((file) => file.drafts)
  const keys = new Map(drafts.map((draft) => [draft, JSON.stringify([linesOf(draft), draft.auth?.keyed])]))
  const counts = new Map<string | undefined, number>()
  for (const key of keys.values()) counts.set(key, (counts.get(key) ?? 0) + 1)
  const usual = drafts.find((draft) => (counts.get(keys.get(draft)) ?? 0) > Math.max(drafts.length / 2, 1))
  if (!usual || linesOf(usual).length === 0) return undefined
  const shared = (draft: Draft): Draft =>
    keys.get(draft) === keys.get(usual)
      ? {
          ...draft,
          auth: undefined,
          headers: draft.headers.filter(([name]) => !draft.keyHeaders?.includes(name)),
        }
      : withoutSharedHeaders(draft)
  const comment = '# For every request in this folder and below, unless it has @no-shared-headers.'
  return {
    files: files.map((file) => ({ ...file, drafts: file.drafts.map(shared) })),
    headers: `${[comment, ...linesOf(usual)].join('\n')}\n`,
    oauth: usual.auth?.scheme === 'oauth2' ? oauthOf(usual.auth) : undefined,
  }
}

/** Whether shared headers would reach no requests but those in `own`, which may be for other hosts. */
export function holdsOnly(folder: string, own: readonly string[]): boolean {
  const items = unlessThrown(() => readdirSync(folder, { withFileTypes: true })) ?? []
  const others = items.filter(({ name }) => !own.includes(name) && !name.startsWith('.'))
  const isAgain = items.some(({ name }) => own.includes(name))
  return others.every(
    (item) =>
      item.isFile() && !/\.(http|rest|req)$/i.test(item.name) && (isAgain || item.name !== headersFileName),
  )
}

/** Whether a request in this folder is given a login. */
export function lendsLogin(folder: string): boolean {
  return headersFiles(folder)
    .filter((file) => isFile(file))
    .map((file) => unlessThrown(() => parseSharedHeaders(readText(file, { what: 'the headers file' }), file)))
    .some((shared) => shared?.common.some(({ name }) => isSecretName(name)))
}

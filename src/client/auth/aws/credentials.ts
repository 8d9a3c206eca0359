// Where AWS keys come from: variables, the shared files, credential_process and the AWS CLI.

import { either, joined, pass } from '../../../core/advice.ts'
import { type Location, OnwireError } from '../../../core/errors.ts'
import type { Note } from '../../../core/events.ts'
import type { JsonObject } from '../../../core/json.ts'
import { limits } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { Secret } from '../../../core/secret.ts'
import { closest } from '../../../core/suggestion.ts'
import { unavailable } from '../authenticator.ts'
import { type Profile, type ProfileValue, readProfiles, sharedFile } from './files.ts'
import { exportCredentials, runCredentialProcess } from './process.ts'

export interface AwsCredentials {
  accessKeyId: string
  secretAccessKey: Secret
  sessionToken?: Secret
  /** Milliseconds since the epoch. */
  expiresAt?: number
}

export interface AwsCredentialOptions {
  env: Readonly<Record<string, string | undefined>>
  /** When given, it beats the key variables. */
  profile?: string
  processTimeoutMs?: number
  /** Keys that only the network can give are replaced by a placeholder. */
  offline?: boolean
  note?(note: Note): void
}

/** Settings whose keys only AWS can issue. */
const issued: Record<string, string> = {
  role_arn: 'an assumed role',
  web_identity_token_file: 'a web identity',
  sso_session: 'SSO',
  sso_start_url: 'SSO',
  login_session: 'a console login',
}

function checked({ name, value, place: own }: ProfileValue, owner: Location | undefined): string {
  const place = own ?? owner
  if (!value)
    throw unavailable(`${name} is missing or empty`, 'a key ID and its secret go together', { place })
  if (own?.file && value.includes('\n'))
    throw unavailable(`${name} goes on in the next line, which is indented`, 'indent all keys alike', {
      place,
    })
  if (/[\0-\x1f\x7f]/.test(value))
    throw unavailable(`${name} contains a line break or another control character`, 'remove it', { place })
  if (/^(["']).*\1$|\s[#;]|^\s|\s$/.test(value))
    throw unavailable(`${name} has quotes, spaces or a comment around it`, 'give the value alone', { place })
  return value
}

function keysFrom(id: ProfileValue, secret: ProfileValue, token: ProfileValue): AwsCredentials {
  const accessKeyId = checked(id, secret.place)
  const problem = 'has a space, a comma or a character outside ASCII'
  if (/[^\x21-\x7e]|,/.test(accessKeyId))
    throw unavailable(`${id.name} ${problem}`, 'copy it again', { place: id.place })
  return {
    accessKeyId,
    secretAccessKey: new Secret(checked(secret, id.place)),
    sessionToken: token.value ? new Secret(checked(token, id.place)) : undefined,
  }
}

function keysIn(profile: Profile | undefined): AwsCredentials | undefined {
  if (!profile?.has('aws_access_key_id') && !profile?.has('aws_secret_access_key')) return undefined
  const setting = (name: string): ProfileValue => profile.get(name) ?? { name }
  const token = profile.get('aws_security_token') ?? setting('aws_session_token')
  return keysFrom(setting('aws_access_key_id'), setting('aws_secret_access_key'), token)
}

async function fromProcess(command: ProfileValue, options: AwsCredentialOptions): Promise<AwsCredentials> {
  const { env, processTimeoutMs: timeoutMs = limits.credentialProcessMs } = options
  const { place } = command
  return keysInAnswer(
    await runCredentialProcess(command.value ?? '', { env, timeoutMs, place }),
    'credential_process',
    place,
  )
}

async function fromCli(
  need: string,
  profile: string | undefined,
  options: AwsCredentialOptions,
  place?: Location,
): Promise<AwsCredentials> {
  const { env, processTimeoutMs: timeoutMs = limits.credentialProcessMs } = options
  if (options.offline) {
    const message = `${need}; a dry run fetches no keys, so it signs with a placeholder`
    options.note?.({ level: 'notice', code: 'aws-keys-not-fetched', message })
    return { accessKeyId: 'AWS-KEY-NOT-FETCHED', secretAccessKey: new Secret('AWS-SECRET-NOT-FETCHED') }
  }
  return keysInAnswer(await exportCredentials(need, profile, { env, timeoutMs, place }), 'the AWS CLI', place)
}

function keysInAnswer(answer: JsonObject, source: string, place: Location | undefined): AwsCredentials {
  const setting = (key: string): ProfileValue => {
    const value = answer[key]
    return {
      name: `${key} from ${source}`,
      value: typeof value === 'string' ? value : undefined,
      place,
    }
  }
  const keys = keysFrom(setting('AccessKeyId'), setting('SecretAccessKey'), setting('SessionToken'))
  const expiration = setting('Expiration').value
  if (!expiration) return keys
  const expiresAt = Date.parse(expiration)
  if (expiresAt > Date.now()) return { ...keys, expiresAt }
  const problem = Number.isNaN(expiresAt) ? 'is not a time' : 'has passed'
  throw unavailable(
    `the Expiration from ${source}, ${excerpt(expiration)}, ${problem}`,
    'log in again with that program, and check the clock',
    { place },
  )
}

async function fromProfile(
  named: string | undefined,
  options: AwsCredentialOptions,
): Promise<AwsCredentials> {
  const { env } = options
  const name = named ?? 'default'
  const keyFile = sharedFile(env.AWS_SHARED_CREDENTIALS_FILE, 'credentials', env)
  const configFile = sharedFile(env.AWS_CONFIG_FILE, 'config', env)
  const [keys, config] = [readProfiles(keyFile, false), readProfiles(configFile, true)]
  const merged: Profile = new Map([...(config.get(name) ?? []), ...(keys.get(name) ?? [])])

  // Keys beside role_arn are only the means to assume it: signing with them would act as someone else.
  const exported = merged.has('credential_process') && !merged.has('role_arn')
  for (const [key, kind] of Object.entries(issued)) {
    if (merged.has(key) && !exported)
      return fromCli(
        `the AWS profile ${excerpt(name)} uses ${kind} (${key})`,
        name,
        options,
        merged.get(key)?.place,
      )
  }
  const command = merged.get('credential_process')
  const found =
    keysIn(keys.get(name)) ?? (command ? await fromProcess(command, options) : keysIn(config.get(name)))
  if (found) return found

  const files = `${keyFile} or ${configFile}`
  if (named === undefined) {
    throw unavailable(
      `no AWS credentials: AWS_ACCESS_KEY_ID is not set, and there are no default keys in ${files}`,
      joined(
        '; ',
        either('set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY', pass('aws-profile')),
        'instance metadata is never used',
      ),
    )
  }
  if (keys.has(name) || config.has(name)) {
    throw unavailable(
      `the AWS profile ${excerpt(name)} has no keys in ${files}`,
      'give it aws_access_key_id and aws_secret_access_key, or credential_process',
    )
  }
  const near = closest(name, [...keys.keys(), ...config.keys()])
  throw unavailable(
    `there is no AWS profile ${excerpt(name)} in ${files}`,
    near
      ? `did you mean ${near}?`
      : `it is [${name}] in the credentials file, [profile ${name}] in the config file`,
  )
}

/** Keys are fetched again this long before their end, or halfway there if they have less time than that. */
const expiryMarginMs = 10_000

/** Gives current keys. The requests that find them about to expire share one renewal. */
export async function renewing(load: () => Promise<AwsCredentials>): Promise<() => Promise<AwsCredentials>> {
  let renewAt = 0
  let pending: Promise<AwsCredentials> | undefined
  const renew = async (): Promise<AwsCredentials> => {
    const keys = await load()
    const life = (keys.expiresAt ?? Number.POSITIVE_INFINITY) - Date.now()
    renewAt = Date.now() + (life > expiryMarginMs ? life - expiryMarginMs : life / 2)
    return keys
  }
  let current = await renew()
  return async () => {
    if (Date.now() < renewAt) return current
    pending ??= renew().finally(() => {
      pending = undefined
    })
    current = await pending
    return current
  }
}

export async function awsCredentials(options: AwsCredentialOptions): Promise<AwsCredentials> {
  const { env, profile } = options
  if (profile === undefined && (env.AWS_ACCESS_KEY_ID || env.AWS_SECRET_ACCESS_KEY)) {
    const variable = (name: string): ProfileValue => ({ name, value: env[name] })
    const token = variable(env.AWS_SESSION_TOKEN ? 'AWS_SESSION_TOKEN' : 'AWS_SECURITY_TOKEN')
    return keysFrom(variable('AWS_ACCESS_KEY_ID'), variable('AWS_SECRET_ACCESS_KEY'), token)
  }
  // As in the AWS CLI, these variables come before the shared files, unless a flag names the profile.
  if (profile === undefined && env.AWS_WEB_IDENTITY_TOKEN_FILE)
    return fromCli('AWS_WEB_IDENTITY_TOKEN_FILE names a web identity', undefined, options)
  try {
    return await fromProfile(profile ?? (env.AWS_PROFILE || env.AWS_DEFAULT_PROFILE || undefined), options)
  } catch (error) {
    if (!(error instanceof OnwireError) || error.code === 'credentials-unavailable') throw error
    // The source line is left out: it may hold a key.
    throw unavailable(error.message, error.advice, {
      place: error.place && { ...error.place, text: undefined },
    })
  }
}

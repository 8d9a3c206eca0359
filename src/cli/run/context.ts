// From the flags of `onwire run` to what the runner asks of its surroundings.

import { usageError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { printableLine } from '../../core/printable.ts'
import { isSecretName } from '../../core/secret.ts'
import { endpointOf } from '../../engine/destination.ts'
import type { EnvironmentChoice } from '../../httpfile/suite.ts'
import type { Prompt } from '../../httpfile/syntax/directives.ts'
import { appendHeader, removeHeaders } from '../../message/edit.ts'
import { findHeader, type Request } from '../../message/request.ts'
import type { Route, RunContext, Wishes } from '../../runner/context.ts'
import { tokenFolder } from '../cache-folder.ts'
import { settle, withConfigHeaders } from '../config.ts'
import type { Context } from '../context.ts'
import { oauthFlags, schemeFlags } from '../flags/credentials.ts'
import type { FlagValues } from '../flags/values.ts'
import { headerFromFlag } from '../header-flag.ts'
import { destinationFrom, policyElsewhere, policyFrom, protocolFrom } from '../policy.ts'

const loginFlags = [
  ...schemeFlags,
  ...['netrc', 'netrc-file', 'digest', 'anyauth', 'aws-profile'],
  ...oauthFlags.flags.map(({ name }) => name),
]
const protocolFlags = { 'HTTP/1.1': 'http1.1', 'HTTP/2': 'http2', 'HTTP/3': 'http3' }

export function environmentChoice({ flags }: Context): EnvironmentChoice {
  return { name: flags.text('environment'), envFiles: flags.list('env-file') }
}

export function overridesFrom({ flags, diagnostics }: Context): Map<string, string> {
  const overrides = new Map<string, string>()
  for (const pair of flags.list('var')) {
    const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(pair) ?? []
    // What was given stays out of the message: it may be a secret without its name.
    if (!name) throw usageError('--var takes NAME=VALUE', 'write it as --var host=localhost:8080')
    if (isSecretName(name)) diagnostics.redactor.add(value)
    overrides.set(name, value)
  }
  return overrides
}

/** A directive is applied as if it were the flag of the same meaning. */
function flagsWith(wishes: Wishes, flags: FlagValues): FlagValues {
  const values = new Map(flags.entries())
  const set = (name: string, ...texts: (string | undefined)[]): void => {
    if (texts.every((text) => text !== undefined)) values.set(name, texts)
  }
  const drop = (...names: string[]): void => {
    for (const name of names) values.delete(name)
  }
  if (!flags.has('no-follow')) set('follow')
  if (wishes.protocol) {
    drop(...Object.values(protocolFlags))
    set(protocolFlags[wishes.protocol])
  }
  if (wishes.insecure) set('no-verify')
  if (wishes.caCerts) set('ca-cert', ...wishes.caCerts)
  if (wishes.cert) drop('key', 'pass')
  set('unix-socket', wishes.unixSocket)
  set('cert', wishes.cert)
  set('key', wishes.key)
  set('pass', wishes.passphrase)
  return flags.with(values)
}

async function route(origin: string, wishes: Wishes, base: Context): Promise<Route> {
  const given = { ...base, flags: flagsWith(wishes, base.flags) }
  const settled = await settle(
    endpointOf(undefined, destinationFrom(origin, given.flags)),
    given,
    wishes.ownAuth ? loginFlags : [],
  )
  const { flags } = settled.context
  const protocol = protocolFrom(flags) ?? wishes.statedProtocol ?? 'HTTP/1.1'
  const destination = destinationFrom(origin, flags)
  if (protocol === 'HTTP/3' && destination.unixSocket !== undefined)
    throw usageError('HTTP/3 cannot use a Unix socket', 'use h1 or h2 for this request')
  const endpoint = endpointOf(
    undefined,
    protocol === 'HTTP/3' ? { ...destination, secure: true } : destination,
  )
  const headers = flags.list('header').map((text) => headerFromFlag(toByteString(text), '-H'))
  const hasAgent = [...headers, ...settled.headers].some(({ name }) => /^user-agent$/i.test(name))
  const edit = (request: Request): Request => {
    const isOurs = hasAgent && findHeader(request, 'user-agent')?.addedBy !== undefined
    const plain = isOurs ? removeHeaders(request, (name) => name === 'user-agent') : request
    return withConfigHeaders(headers.reduce(appendHeader, plain), settled)
  }
  return { endpoint, policy: await policyFrom(endpoint, protocol, undefined, settled), edit }
}

function questionOf({ name, description, choices, secret, default: fallback }: Prompt): string {
  const offer = choices ? ` (${choices.join(', ')})` : ''
  return `${description || name}${offer}${fallback && !secret ? ` [${fallback.text}]` : ''}: `
}

export function runContextFrom(context: Context): RunContext {
  const { flags, env, stderr, diagnostics } = context
  const base = flags.text('base')
  if (base !== undefined) endpointOf(undefined, { target: base })
  // Files that run side by side share one keyboard.
  let asking: Promise<unknown> = Promise.resolve()
  return {
    route: (origin, wishes) => route(origin, wishes, context),
    auth: {
      env,
      reach: (endpoint) => policyElsewhere(endpoint, context),
      tell: (text) => void stderr.write(`${printableLine(text)}\n`),
      tokenFolder: tokenFolder(env),
      offline: flags.has('dry-run'),
    },
    redactor: diagnostics.redactor,
    overrides: overridesFrom(context),
    processEnv: env,
    allowExec: flags.has('allow-exec'),
    base,
    keepBodies: false,
    failOnStatus: flags.has('fail'),
    ask(prompt) {
      const answer = asking.then(async () =>
        (await import('../io/prompt.ts')).ask(questionOf(prompt), prompt, context),
      )
      asking = answer
      return answer
    },
  }
}

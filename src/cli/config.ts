// Finds the config file and applies it to a command's flags. With no file, nothing more is loaded.
import { existsSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { readText } from '../core/input.ts'
import { appendHeader } from '../message/edit.ts'
import { findHeader, type HeaderLine, type Request } from '../message/request.ts'
import type { Endpoint } from '../transport/endpoint.ts'
import type { Section } from './config-file.ts'
import type { Context } from './context.ts'
import { schemeFlags } from './flags/credentials.ts'

export interface Settled {
  /** With the config's settings among its flags. */
  context: Context
  /** The command line's own context, from which another host's settings are worked out. */
  given: Context
  headers: readonly HeaderLine[]
}

let loaded: Promise<Section[]> | undefined

function configPath({ flags, env }: Context): string | undefined {
  if (flags.has('no-config') || flags.has('config')) return flags.text('config')
  const home = env.HOME ?? env.USERPROFILE
  const folder = env.XDG_CONFIG_HOME || (home && join(home, '.config'))
  const path = folder && join(folder, 'onwire', 'config')
  return path && existsSync(path) ? path : undefined
}

async function load(path: string, { diagnostics }: Context): Promise<Section[]> {
  const { holdsSecret, parseConfig } = await import('./config-file.ts')
  const sections = parseConfig(readText(path, { what: 'the config file' }), path)
  const secret = sections.flatMap(({ settings }) => settings).find(holdsSecret)
  if (secret && process.platform !== 'win32' && statSync(path).mode & 0o044) {
    const message = 'the config holds a secret, and other users can read it'
    diagnostics.note({
      level: 'warning',
      code: 'config-readable',
      message,
      place: secret.place,
      hint: `run chmod 600 ${path}`,
    })
  }
  return sections
}

/** `unwanted` names flags that are to be absent, whether given or configured. */
export async function settle(
  endpoint: Endpoint,
  given: Context,
  unwanted: readonly string[] = [],
): Promise<Settled> {
  const path = configPath(given)
  const own = given.flags.with(
    new Map([...given.flags.entries()].filter(([name]) => !unwanted.includes(name))),
  )
  if (path === undefined && unwanted.length === 0) own.validateNeeds()
  if (path === undefined) return { context: { ...given, flags: own }, given, headers: [] }
  loaded ??= load(path, given)
  const { layer } = await import('./config-layers.ts')
  const { flags, headers, sources } = layer(own, await loaded, endpoint, given.env, unwanted)
  // A setting that has nothing to act on is harmless; a flag like that is a mistake.
  if (unwanted.length === 0) flags.validateNeeds([...sources.keys()])
  const { diagnostics, stdout, stderr } = given
  if (sources.has('quiet') || sources.has('verbose'))
    diagnostics.verbosity = flags.has('quiet') ? 'quiet' : 'verbose'
  if (sources.has('no-color')) for (const output of [stdout, stderr]) output.colourRefused = true
  for (const [name, source] of sources) {
    const header = [...schemeFlags, 'netrc', 'netrc-file'].includes(name)
      ? 'Authorization'
      : name === 'cookie-jar'
        ? 'Cookie'
        : undefined
    if (header)
      diagnostics.note({
        level: 'notice',
        code: 'config-header',
        message: `${source} sets ${name}, which adds the ${header} header`,
      })
    else diagnostics.detail(`${source} sets ${name}`)
  }
  return { context: { ...given, flags }, given, headers }
}

/** A header that the request already has is left as it is. Each addition is announced: the file does not show it. */
export function withConfigHeaders(request: Request, { headers, context }: Settled): Request {
  const missing = headers.filter(({ name }) => !findHeader(request, name.toLowerCase()))
  for (const { name, addedBy } of missing) {
    context.diagnostics.note({
      level: 'notice',
      code: 'config-header',
      message: `${addedBy} added the header ${name}`,
    })
  }
  return missing.reduce(appendHeader, request)
}

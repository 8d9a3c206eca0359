// Reads the config file, and says what it did. It is loaded only when there is one.
import { statSync } from 'node:fs'
import { holdsSecret, parseConfig } from '../client/settings/config-file.ts'
import { configLayers } from '../client/settings/config-layers.ts'
import type { Layer, ResolvedSettings } from '../client/settings/layers.ts'
import { schemeFlags } from '../client/settings/rows/credentials.ts'
import { readText } from '../core/files/input.ts'
import type { Endpoint } from '../wire/transport/endpoint.ts'
import type { Context } from './context.ts'
import { flagsOf } from './flags/definition.ts'
import { sendCommand } from './flags/send.ts'

export interface Config {
  layersFor(endpoint: Endpoint): Layer[]
  announce(resolved: ResolvedSettings): void
}

function headerAddedBy(name: string): string | undefined {
  if (name === 'cookie-jar') return 'Cookie'
  return [...schemeFlags, 'netrc', 'netrc-file'].includes(name) ? 'Authorization' : undefined
}

function announce({ values, sources }: ResolvedSettings, { diagnostics, stdout, stderr }: Context): void {
  if (values.verbosity) diagnostics.verbosity = values.verbosity
  if (values.color === false) for (const output of [stdout, stderr]) output.colourRefused = true
  for (const [key, { section, flag }] of sources) {
    if (!section || !flag || key === 'defaultHeaders') continue
    const message = `${section} sets ${flag.name}`
    const header = headerAddedBy(flag.name)
    if (header)
      diagnostics.note({
        level: 'notice',
        code: 'config-header',
        message: `${message}, which adds the ${header} header`,
      })
    else diagnostics.detail(message)
  }
}

export function readConfig(path: string, context: Context): Config {
  const { diagnostics, env } = context
  const sections = parseConfig(readText(path, { what: 'the config file' }), path, flagsOf(sendCommand))
  const secret = sections.flatMap(({ lines }) => lines).find(holdsSecret)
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
  return {
    layersFor: (endpoint) => configLayers(sections, endpoint, env),
    announce: (resolved) => announce(resolved, context),
  }
}

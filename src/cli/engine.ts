// From a command line to an engine.

import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Engine, type EngineOptions } from '../client/engine/engine.ts'
import { type Assignment, assign, type Layer } from '../client/settings/layers.ts'
import type { Environment } from '../core/host.ts'
import { platforms } from '../workspace/registries.ts'
import type { Context } from './context.ts'
import { showsTimes } from './flags/measuring.ts'
import { flagLayer } from './flags/settings.ts'
import { terminalHost } from './host.ts'

function configPath({ flags, env }: Context): string | undefined {
  if (flags.has('no-config') || flags.has('config')) return flags.text('config')
  const home = env.HOME ?? env.USERPROFILE
  const folder = env.XDG_CONFIG_HOME || (home && join(home, '.config'))
  const path = folder && join(folder, 'onwire', 'config')
  return path && existsSync(path) ? path : undefined
}

function environmentLayer({ SSL_CERT_FILE: roots, SSLKEYLOGFILE: keyLog }: Environment): Layer {
  const assignments: Assignment[] = []
  if (roots) assignments.push(assign('ca', [roots], 'SSL_CERT_FILE'))
  if (keyLog) assignments.push(assign('keyLogFile', keyLog, 'SSLKEYLOGFILE'))
  return { assignments }
}

/** `implied` is what the command sets as if by a flag. `own` is for a front end that is not the terminal. */
export async function createEngine(
  context: Context,
  implied: readonly Assignment[] = [],
  own: Partial<EngineOptions> = {},
): Promise<Engine> {
  const { flags, env, diagnostics } = context
  const path = configPath(context)
  const config = path === undefined ? undefined : (await import('./config.ts')).readConfig(path, context)
  const { assignments, otherFlags } = flagLayer(flags)
  const frames = flags.has('dump-frames') ? [assign('tlsFrames', true, '--dump-frames')] : []
  return new Engine({
    host: terminalHost(context),
    redactor: diagnostics.redactor,
    platforms,
    layer: { assignments: [...implied, ...frames, ...assignments], otherFlags },
    defaults: (endpoint) => [...(config?.layersFor(endpoint) ?? []), environmentLayer(env)],
    dryRun: flags.has('dry-run'),
    timed: showsTimes(flags),
    onResolve(resolved, isOwn) {
      // A config line that has nothing to act on is harmless; a flag like that is a mistake.
      if (isOwn && !resolved.values.auth && resolved.values.userinfo === undefined)
        flags.validateNeeds([...resolved.sources.values()].map(({ flag }) => flag?.name))
      config?.announce(resolved)
    },
    ...own,
  })
}

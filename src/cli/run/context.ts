// From the flags of `onwire run` to what the runner needs.

import { endpointOf } from '../../client/engine/destination.ts'
import type { Engine } from '../../client/engine/engine.ts'
import { type Assignment, assign, turnOff } from '../../client/settings/layers.ts'
import { parseHeader } from '../../client/settings/rows/message.ts'
import type { RunContext } from '../../collection/runner/context.ts'
import { usageError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { Workspace } from '../../workspace/workspace.ts'
import type { Context } from '../context.ts'
import { createEngine } from '../engine.ts'

export function overridesFrom({ flags, diagnostics }: Context): Map<string, string> {
  const overrides = new Map<string, string>()
  for (const pair of flags.list('var')) {
    const [, name, value = ''] = /^([^=\s]+)=(.*)$/s.exec(pair) ?? []
    // What was given stays out of the message: it may be a secret without its name.
    if (!name) throw usageError('--var takes NAME=VALUE', 'write it as --var host=localhost:8080')
    overrides.set(name, value)
  }
  diagnostics.redactor.learnValues(overrides)
  return overrides
}

export function workspaceFrom(context: Context): Workspace {
  const { flags, env } = context
  return new Workspace({
    env,
    environment: flags.text('environment'),
    envFiles: flags.list('env-file'),
    ageIdentity: flags.text('age-identity'),
    fileRoots: flags.list('file-root'),
    overrides: overridesFrom(context),
  })
}

/** A run follows redirects, and its checks say what fails, whatever the config says of a single request. */
export function createRunEngine(context: Context, implied: readonly Assignment[] = []): Promise<Engine> {
  return createEngine(context, [
    assign('follow', !context.flags.has('no-follow'), '--follow'),
    ...turnOff('fail'),
    ...implied,
  ])
}

export function runContextFrom(engine: Engine, context: Context): RunContext {
  const { flags } = context
  const base = flags.text('base')
  if (base !== undefined) endpointOf(undefined, { target: base })
  return {
    engine,
    base,
    headers: flags.list('header').map((text) => parseHeader(toByteString(text), '-H')),
    overrides: overridesFrom(context),
    curlHeaders: flags.has('curl-headers'),
    allowExec: flags.has('allow-exec'),
    keepBodies: false,
  }
}

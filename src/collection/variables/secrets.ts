// The one place where the credentials among a collection's values become known. Those of a login or a
// certificate become known with its route, in the engine.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { isSecretName } from '../../core/secret.ts'
import type { Suite } from '../suite.ts'
import type { Step } from '../syntax/directives.ts'
import { definitionOf } from './definitions.ts'
import { join } from './escaping.ts'
import type { VariableScope } from './scope.ts'
import type { VariableStore } from './store.ts'

const secretAuthKey = /^(password|token|secret|client-secret)$/

/** Follows `{{name}}` to what the files say. Undefined if only a run can tell. */
function writtenValue(text: string | undefined, step: Step, suite: Suite): string | undefined {
  const seen = new Set<string>()
  while (text?.includes('{{')) {
    const name = /^\{\{\s*([^{}\s]+)\s*\}\}$/.exec(text)?.[1]
    if (name === undefined || seen.has(name)) return undefined
    seen.add(name)
    text = (definitionOf(name, suite.scopeOf(step), step.entry) ?? suite.environment.values.get(name))?.text
  }
  return text
}

function secretsOf({ auth, entry, settings }: Step): string[] {
  const login = [...(auth?.values ?? []), ...(entry.curl?.login?.values ?? [])]
  return [
    ...login.flatMap(([key, { text }]) => (secretAuthKey.test(key) ? [text] : [])),
    // A URL's password is found by its place, and the rest of the URL is worth seeing.
    ...settings.flatMap(({ spelling, value }) =>
      value && spelling.row.secret?.(value.text) && !value.text.includes('://') ? [value.text] : [],
    ),
  ]
}

const writtenSecrets = new WeakMap<Suite, string[]>()

function secretsIn(suite: Suite): string[] {
  const secrets = [...suite.environment.secrets]
  for (const { name, value } of suite.collections.flatMap(({ variables }) => variables))
    if (isSecretName(name) && !value.text.includes('{{')) secrets.push(value.text)
  for (const step of [...suite.steps, ...suite.imported])
    for (const text of secretsOf(step)) secrets.push(writtenValue(text, step, suite) ?? '')
  writtenSecrets.set(suite, secrets)
  return secrets
}

/** Those that the files give, with nothing sent: in the environment, in definitions and in directives. */
export function learnWritten(suite: Suite, redactor: Redactor): void {
  for (const secret of writtenSecrets.get(suite) ?? secretsIn(suite)) redactor.add(secret)
}

/** Those that a run has come by: from --var, state, data rows, prompts, `run` lines, captures and scripts. */
export function learnScope(
  { overrides, globals, locals, parameters }: VariableScope & Record<'globals' | 'locals', VariableStore>,
  redactor: Redactor,
): void {
  if (overrides.size > 0) redactor.learnValues(overrides)
  globals.eachSecret((value) => redactor.add(value))
  locals.eachSecret((value) => redactor.add(value))
  if (parameters)
    for (const [name, pieces] of parameters) redactor.learnValues([[name, join(pieces, 'text')]])
}

// The rules for the library's arguments. Those for settings come from the table.

import { optionRules } from '../client/settings/options.ts'
import {
  areTexts,
  arrayOf,
  between,
  entriesOf,
  isBoolean,
  isPath,
  isWord,
  optionsHint,
  type Rule,
  rule,
  shape,
} from '../client/settings/validation.ts'
import { duration } from '../client/settings/value-types.ts'
import { usageError } from '../core/errors.ts'
import { isToken } from '../core/fields.ts'
import { withNamedCertificates } from './certificates.ts'
import type { ClientOptions, ConnectionOptions, ParseOptions, RunOptions, SendOptions } from './options.ts'
import { areVariables } from './variables.ts'

type Rules<Options> = Record<Exclude<keyof Options, keyof ConnectionOptions>, Rule>

const callback = rule('a function', (value) => typeof value === 'function')
const signal = rule('an AbortSignal', (value) => value instanceof AbortSignal)

const areHeaders: Rule = (value, name) => {
  areTexts(value, name)
  if (entriesOf(value, name).some(([key, text]) => !isToken(key) || /[\0\r\n]/.test(String(text))))
    throw usageError(`${name} must have header names as keys, and values of one line`, optionsHint)
}

function withSettings(own: Record<string, Rule>): Rule {
  const check = shape({ ...optionRules(), env: areTexts, headers: areHeaders, ...own })
  return (value, name) => {
    entriesOf(value, name)
    check(withNamedCertificates(value as ConnectionOptions).options, name)
    const { tls, retry } = value as ConnectionOptions
    if (retry) between(0)(retry.count, `${name}.retry.count`)
    if (tls?.key !== undefined && tls.cert === undefined)
      throw usageError(`${name}.tls.key needs ${name}.tls.cert`, optionsHint)
  }
}

const parsing: Rules<ParseOptions> = { raw: isBoolean, variables: areVariables, fixLength: isBoolean }
const running: Record<keyof RunOptions, Rule> = {
  variables: areVariables,
  names: arrayOf(isWord),
  tags: arrayOf(isWord),
  bail: isBoolean,
  openapi: isPath,
  timeoutMs: duration.check,
  signal,
}

export const parseOptions: Rule = shape(parsing)
export const sendOptions: Rule = withSettings({
  ...parsing,
  target: isWord,
  signal,
  onBody: callback,
  onEvent: callback,
} satisfies Rules<SendOptions>)
export const clientOptions: Rule = withSettings({
  variables: areVariables,
  resolvers: arrayOf(callback),
  cookieJar: rule(
    'a path, true or false',
    (value) => typeof value === 'boolean' || (typeof value === 'string' && value !== ''),
  ),
  environment: isWord,
  envFiles: arrayOf(isPath),
  base: isWord,
  allowExec: isBoolean,
  fileRoots: arrayOf(isPath),
} satisfies Rules<ClientOptions>)
export const webSocketOptions: Rule = withSettings({ signal })
export const collectionOptions: Rule = shape({ file: isPath })
export const runOptions: Rule = shape(running)
export const runStringOptions: Rule = shape({ ...running, file: isPath })

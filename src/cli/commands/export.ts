import { existsSync } from 'node:fs'
import { type Destination, endpointOf } from '../../client/engine/destination.ts'
import { parseHeader } from '../../client/settings/rows/message.ts'
import { spellings } from '../../client/settings/table.ts'
import { filterRequests } from '../../collection/filter.ts'
import { runnable, SuiteLoader } from '../../collection/suite.ts'
import { decodeText } from '../../core/encoding.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { assertUnused } from '../../core/files/file-ledger.ts'
import { isSecretName } from '../../core/secret.ts'
import { toExportRequest } from '../../features/convert/export/collection.ts'
import { literalMessages } from '../../features/convert/export/literal.ts'
import { collectionMarkdown, literalMarkdown } from '../../features/convert/export/markdown.ts'
import { Placeholders, type SecretOptions } from '../../features/convert/export/placeholders.ts'
import type { ExportRequest } from '../../features/convert/export/request.ts'
import { scriptOf, type Tool } from '../../features/convert/export/script.ts'
import { mergeSettings, type SettingText } from '../../features/convert/export/settings.ts'
import { comment } from '../../features/convert/export/shell.ts'
import { ExportVariables } from '../../features/convert/export/variables.ts'
import { asHttp1 } from '../../wire/message/edit.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import { type Request, statedProtocol } from '../../wire/message/request.ts'
import { splitUrl } from '../../wire/message/url.ts'
import { zonedOriginOf } from '../../wire/transport/endpoint.ts'
import { extensions } from '../../workspace/extensions.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { editsFrom, inputFromBytes, isCollection, requestFile } from '../request-input.ts'
import { environmentChoice, overridesFrom } from '../run/context.ts'

interface Task extends SecretOptions {
  saved: Buffer
  file: string
  format: Tool | 'markdown'
  /** The shell variables that the reader must set. */
  required: Set<string>
  failures: number
}

function destinationFrom(target: string | undefined, { settings }: Context): Destination {
  return {
    target,
    unixSocket: settings.unixSocket,
    secure: settings.protocol === 'HTTP/3' || settings.secure,
  }
}

function refuse(names: readonly string[], kind: string, { file }: Task, { flags }: Context): void {
  const stray = names.find((name) => flags.has(name))
  if (stray)
    throw usageError(`--${stray} does not apply to ${file}, which is ${kind}`, `leave out --${stray}`)
}

/** The flags that say how to connect. The protocol, the scheme and --follow shape the request itself. */
function settingsFrom({ flags }: Context): SettingText[] {
  return spellings.flatMap((spelling) => {
    const { key, flag, curl, sets } = spelling
    if (!flag || (curl.length === 0 && key !== 'sni') || !flags.has(flag.name)) return []
    const texts =
      sets !== undefined ? [''] : flag.repeatable ? flags.list(flag.name) : [flags.text(flag.name) ?? '']
    return texts.map((text) => ({ spelling, name: `--${flag.name}`, text }))
  })
}

function written(exported: ExportRequest, tool: Tool, task: Task, { diagnostics }: Context): string {
  const title = exported.title && diagnostics.redactor.source(exported.title)
  const { text, notes, required } = scriptOf({ ...exported, title }, tool, task.placeholders)
  for (const note of notes) diagnostics.note(note)
  for (const { name } of required) task.required.add(name)
  return text
}

async function fromCollection(task: Task, context: Context): Promise<string> {
  const { flags, diagnostics, operands } = context
  const { file, format, placeholders } = task
  refuse(['env', 'escapes', 'crlf', 'fix-length', 'body-file'], 'a collection', task, context)
  if (operands[1] !== undefined)
    throw usageError(
      `${file} is a collection, which takes no target`,
      'use --base, or set its variable with --var',
    )
  const loaded = await new SuiteLoader(environmentChoice(context), extensions).load(
    file,
    decodeText(task.saved, file),
  )
  const suite = format === 'markdown' ? loaded.suite : runnable(loaded)
  if (suite instanceof OnwireError) throw suite
  for (const secret of suite.environment.secrets) diagnostics.redactor.add(secret)
  const overrides = overridesFrom(context)
  const tags = flags.list('tag').flatMap((list) => list.split(','))
  const steps = filterRequests([{ file, suite }], { names: flags.list('name'), tags }).flatMap(
    (each) => each.steps,
  )
  for (const { notes } of [...suite.collections, suite.environment])
    for (const note of notes) diagnostics.note(note)
  if (format === 'markdown') {
    for (const { unsupported: why, url } of steps.map(({ entry }) => entry)) {
      const place = { file, line: url.place.line }
      if (why)
        diagnostics.note({ level: 'warning', code: 'export-omits', message: `left out: ${why}`, place })
    }
    return collectionMarkdown(file, suite, steps, diagnostics.redactor)
  }
  const variables = new ExportVariables(suite, { ...task, overrides, processEnv: context.env })
  const defaults = {
    ...task,
    base: flags.text('base'),
    destination: destinationFrom(undefined, context),
    protocol: context.settings.protocol,
    settings: settingsFrom(context),
    follow: flags.has('follow'),
    headers: flags.list('header').map((text) => parseHeader(toByteString(text), '-H')),
  }
  const blocks: string[] = []
  for (const step of steps) {
    const { place } = step.entry.url
    try {
      blocks.push(written(await toExportRequest(step, variables, defaults), format, task, context))
    } catch (error) {
      if (!(error instanceof OnwireError)) throw error
      error.place ??= { file, line: place.line }
      error.message = placeholders.fill(error.message, ({ name }) => `$${name}`)
      diagnostics.error(error)
      task.failures++
      blocks.push(`${comment(`Note: the request on line ${place.line} could not be exported`)}\n`)
    }
  }
  return task.failures === steps.length ? '' : blocks.join('\n')
}

async function fromLiteral(task: Task, context: Context): Promise<string> {
  const { flags, diagnostics, operands } = context
  const { saved, file, format, placeholders } = task
  refuse(['name', 'tag', 'environment', 'var', 'base'], 'a literal request', task, context)
  const [, target] = operands
  if (target !== undefined && splitUrl(target).userinfo !== undefined)
    throw usageError('the login in the target cannot be exported', 'write an Authorization header')
  const edits = await editsFrom(context)
  const { requests, notes } = inputFromBytes(saved, file, edits, context)
  for (const note of notes) diagnostics.note(note)
  const [first] = requests
  const protocol =
    context.settings.protocol ?? (first && !flags.has('raw') ? statedProtocol(first) : 'HTTP/1.1')
  const asSent = (request: Request): Request =>
    protocol === 'HTTP/1.1' && !flags.has('raw') ? asHttp1(request) : request

  const [env, values] = [{ ...context.env }, new Map<string, string>()]
  for (const [name, value] of Object.entries(edits.variables ?? {})) {
    const isNamed = [saved, ...flags.list('header')].some((text) => text.includes(name)) || saved.includes(0)
    if (task.showSecrets || !value || !isSecretName(name) || !isNamed) continue
    const mark = placeholders.inherited(name)
    env[name] = mark
    values.set(mark, value)
  }
  const marked =
    values.size > 0 ? compileRequestFile(saved, file, await editsFrom({ ...context, env })).requests : []
  const messages = literalMessages(requests.map(asSent), { requests: marked.map(asSent), values }, task)
  if (format === 'markdown') return literalMarkdown(file, messages, placeholders)

  const destination = destinationFrom(target, context)
  const endpoint = endpointOf(first, protocol === 'HTTP/3' ? { ...destination, secure: true } : destination)
  const exported: ExportRequest = {
    messages,
    endpoint,
    protocol,
    omissions: [],
    place: { file },
    origin: zonedOriginOf(endpoint),
    unixSocket: endpoint.unixSocket,
    settings: mergeSettings([settingsFrom(context)], task),
    follow: flags.has('follow'),
  }
  return written(exported, format, task, context)
}

export async function run(context: Context): Promise<number> {
  const { flags, operands, diagnostics } = context
  flags.validateNeeds()
  const [path = '-'] = operands
  const [output = '-', showSecrets] = [flags.text('output'), flags.has('show-secrets')]
  const task: Task = {
    saved: await readInput(path, requestFile, context),
    file: nameOfInput(path),
    format: flags.text('as') as Task['format'],
    placeholders: new Placeholders(),
    showSecrets,
    required: new Set(),
    failures: 0,
  }
  const text = await (isCollection(task.saved, task.file, context, operands[1])
    ? fromCollection
    : fromLiteral)(task, context)
  if (output === '-') await context.stdout.write(text)
  else if (text !== '') {
    assertUnused(output, 'the export')
    try {
      writeWhole(output, text, { overwrite: flags.has('force'), mode: showSecrets ? 0o600 : undefined })
    } catch (error) {
      if (error instanceof OnwireError && !flags.has('force') && existsSync(output))
        error.hint = 'choose another name, or pass --force'
      throw error
    }
  }
  if (task.required.size > 0) {
    const message = `set these shell variables first: ${[...task.required].join(', ')}`
    diagnostics.note({ level: 'notice', code: 'export-variables', message })
  }
  return task.failures > 0 ? exitCodes['bad-input'] : 0
}

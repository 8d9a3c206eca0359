import { existsSync } from 'node:fs'
import { parseHeader } from '../../client/settings/rows/message.ts'
import { spellings } from '../../client/settings/table.ts'
import { filterRequests } from '../../collection/filter.ts'
import { runnable } from '../../collection/suite.ts'
import { learnWritten } from '../../collection/variables/secrets.ts'
import { decodeText } from '../../core/encoding.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import { toByteString } from '../../core/fields.ts'
import { writeWhole } from '../../core/files/atomic-file.ts'
import { assertUnused } from '../../core/files/file-ledger.ts'
import { Exporter, type ExportOptions } from '../../features/convert/export/exporter.ts'
import type { SettingText } from '../../features/convert/export/settings.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import { splitUrl } from '../../wire/message/url.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { editsFrom, inputFromBytes, isCollection, requestFile } from '../request-input.ts'
import { workspaceFrom } from '../run/context.ts'

interface Task {
  saved: Buffer
  file: string
  exporter: Exporter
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

async function fromCollection(task: Task, context: Context): Promise<string> {
  const { flags, diagnostics, operands } = context
  const { file, exporter } = task
  refuse(['env', 'escapes', 'crlf', 'fix-length', 'body-file'], 'a collection', task, context)
  if (operands[1] !== undefined)
    throw usageError(
      `${file} is a collection, which takes no target`,
      'use --base, or set its variable with --var',
    )
  const workspace = workspaceFrom(context)
  const loaded = await workspace.loader()(file, decodeText(task.saved, file))
  const suite = flags.text('as') === 'markdown' ? loaded.suite : runnable(loaded)
  if (suite instanceof OnwireError) throw suite
  learnWritten(suite, diagnostics.redactor)
  const tags = flags.list('tag').flatMap((list) => list.split(','))
  const steps = filterRequests([{ file, suite }], { names: flags.list('name'), tags }).flatMap(
    (each) => each.steps,
  )
  const headers = flags.list('header').map((text) => parseHeader(toByteString(text), '-H'))
  return exporter.collection(file, suite, steps, workspace.overrides, headers)
}

async function fromLiteral(task: Task, context: Context): Promise<string> {
  const { flags, diagnostics, operands } = context
  const { saved, file, exporter } = task
  refuse(['name', 'tag', 'environment', 'var', 'base'], 'a literal request', task, context)
  const [, target] = operands
  if (target !== undefined && splitUrl(target).userinfo !== undefined)
    throw usageError('the login in the target cannot be exported', 'write an Authorization header')
  const edits = await editsFrom(context)
  const { requests, notes } = inputFromBytes(saved, file, edits, context)
  for (const note of notes) diagnostics.note(note)
  const isNamed = ([name]: [string, unknown]): boolean =>
    [saved, ...flags.list('header')].some((text) => text.includes(name)) || saved.includes(0)
  return exporter.literal({
    file,
    requests,
    raw: flags.has('raw'),
    variables: {
      values: Object.fromEntries(Object.entries(edits.variables ?? {}).filter(isNamed)),
      compile: async (env) => compileRequestFile(saved, file, await editsFrom({ ...context, env })).requests,
    },
  })
}

export async function run(context: Context): Promise<number> {
  const { flags, operands, diagnostics } = context
  flags.validateNeeds()
  const [path = '-'] = operands
  const [output = '-', showSecrets] = [flags.text('output'), flags.has('show-secrets')]
  const { unixSocket, protocol, secure } = context.settings
  const exporter = new Exporter({
    format: flags.text('as') as ExportOptions['format'],
    showSecrets,
    env: context.env,
    redactor: diagnostics.redactor,
    titles: true,
    base: flags.text('base'),
    destination: { target: operands[1], unixSocket, secure: protocol === 'HTTP/3' || secure },
    protocol,
    settings: settingsFrom(context),
    follow: flags.has('follow'),
    note: (note) => diagnostics.note(note),
    onError: (error) => diagnostics.error(error),
  })
  const task: Task = { saved: await readInput(path, requestFile, context), file: nameOfInput(path), exporter }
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
  if (exporter.required.size > 0) {
    const message = `set these shell variables first: ${[...exporter.required].join(', ')}`
    diagnostics.note({ level: 'notice', code: 'export-variables', message })
  }
  return exporter.failures > 0 ? exitCodes['bad-input'] : 0
}

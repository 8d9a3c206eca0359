import { dirname, resolve } from 'node:path'
import type { Progress } from '@modelcontextprotocol/client'
import { isObject, parseJson } from '../../collection/query/json-value.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import type { JsonObject } from '../../core/json.ts'
import { excerpt, printable } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'
import { plural } from '../../core/units.ts'
import { saveAll } from '../../features/convert/import/writer/saving.ts'
import {
  type Arguments,
  argumentsFile,
  argumentsInItems,
  failureOf,
  type ToolCall,
  toolCall,
} from '../../features/mcp/call.ts'
import { exactJson, wireText, withMarkedNumbers } from '../../features/mcp/digits.ts'
import { examine } from '../../features/mcp/findings.ts'
import { blockText, describeCounts, describeServer, formatCatalog } from '../../features/mcp/view.ts'
import { errorJson, jsonText } from '../../report/formats/json.ts'
import { type Context, interruption } from '../context.ts'
import { isRepeated } from '../flags/measuring.ts'
import { readInput } from '../io/stdin.ts'
import { type McpClient, withClient } from '../mcp-client.ts'
import { outputFile } from '../output/views.ts'

type Work = (client: McpClient) => Promise<number>

interface Action {
  /** What must follow it. */
  operand?: string
  /** Of the flags that only some actions take. */
  flags: readonly string[]
  /** Reads its own input first, so that a mistake starts no server. */
  prepare(operand: string, items: readonly string[], context: Context): Work | Promise<Work>
}

function print(texts: readonly string[], document: object, { flags, stdout }: Context): void {
  const text = texts.map((each) => (each.endsWith('\n') ? each : `${each}\n`)).join('')
  stdout.write(
    flags.has('json')
      ? wireText(jsonText({ version: 1, ...withMarkedNumbers(document) }))
      : stdout.isTerminal
        ? printable(text)
        : text,
  )
}

async function argumentsFrom(words: readonly string[], context: Context): Promise<Arguments> {
  const data = context.flags.text('data')
  if (data === undefined) return argumentsInItems(words)
  if (words.length > 0) throw usageError('-d and the items both give the arguments', 'use one of them')
  const path = data.startsWith('@') ? data.slice(1) : undefined
  const text = path === undefined ? data : decodeText(await readInput(path, argumentsFile, context), path)
  const value = await parseJson(text)
  if (!isObject(value)) throw usageError('-d is not a JSON object', `write it as -d '{"name": "value"}'`)
  return async () => value
}

function list(_operand: string, _items: readonly string[], context: Context): Work {
  return async ({ use }) => {
    const catalog = await use((peer) => peer.catalog())
    context.stdout.write(
      context.flags.has('json')
        ? jsonText({ version: 1, ...catalog })
        : formatCatalog(catalog, context.stdout),
    )
    return 0
  }
}

async function callUnderLoad(name: string, given: Arguments, context: Context): Promise<Work> {
  const { loadFrom, printLoad } = await import('../load.ts')
  const { driveLoad } = await import('../load/drive.ts')
  const { toolWorkload } = await import('../../features/mcp/workload.ts')
  const load = await loadFrom('tool', context, interruption(context))
  return async ({ use }) => {
    const made = await use((peer) => toolCall(peer, name, given, (note) => context.diagnostics.note(note)))
    const workload = toolWorkload(
      {
        ...made,
        isRepeatable: context.settings.retryUnsafe === true,
        call: (listener) => use((peer) => peer.call(name, made.args, made.tool), { listener }),
      },
      load,
    )
    return printLoad(await driveLoad(load, workload, context), context)
  }
}

async function call(name: string, items: readonly string[], context: Context): Promise<Work> {
  const given = await argumentsFrom(items, context)
  if (isRepeated(context.flags)) return callUnderLoad(name, given, context)
  const onProgress = ({ progress, total, message }: Progress): void =>
    context.diagnostics.status(
      `progress: ${progress}${total === undefined ? '' : `/${total}`}${message ? ` ${message}` : ''}`,
    )
  return async ({ use }) => {
    let made: ToolCall | undefined
    const result = await use(
      async (peer) => {
        made = await toolCall(peer, name, given, (note) => context.diagnostics.note(note))
        return peer.call(name, made.args, made.tool)
      },
      { onProgress },
    )
    const { content, structuredContent } = result
    const isBare = content.length === 0 && structuredContent !== undefined
    print(isBare ? [exactJson(structuredContent, 2)] : content.map(blockText), result, context)
    const failure = made && (await failureOf(result, made))
    if (failure) throw failure
    return 0
  }
}

function read(uri: string, _items: readonly string[], context: Context): Work {
  const { flags, stdout } = context
  const file = outputFile(flags.text('output'))
  const bytesOf = ({ text, blob }: JsonObject): Buffer =>
    typeof text === 'string' ? Buffer.from(text) : Buffer.from(String(blob), 'base64')
  return async ({ use }) => {
    const result = await use((peer) => peer.read(uri))
    const [only, other] = result.contents
    if (file && (!only || other))
      throw usageError(
        `the resource has ${result.contents.length} parts, and -o saves one`,
        'pass --json to get them all',
      )
    if (only && !other && (file || !(stdout.isTerminal || flags.has('json'))))
      await (file ?? stdout).write(bytesOf(only))
    else print(result.contents.map(blockText), result, context)
    file?.commit()
    return 0
  }
}

async function prompt(name: string, items: readonly string[], context: Context): Promise<Work> {
  const args = await (await argumentsFrom(items, context))(undefined)
  return async ({ use }) => {
    const result = await use((peer) => peer.prompt(name, args))
    print(
      result.messages.map(({ role, content }) => `${role}: ${isObject(content) ? blockText(content) : ''}`),
      result,
      context,
    )
    return 0
  }
}

async function check(
  { use, listenerWith }: McpClient,
  { flags, stdout, diagnostics }: Context,
): Promise<number> {
  const { redactor } = diagnostics
  const {
    catalog,
    findings,
    faultCount: count,
    failure,
    isAtFault,
  } = await examine(
    (hear) => use((peer) => peer.catalog(), { listener: listenerWith(hear) }),
    (note) => diagnostics.note(note),
  )
  if (flags.has('json')) {
    const listed = findings.map(({ level, code, message, hint }) => ({
      level,
      code,
      message: redactor.text(message),
      hint,
    }))
    const error = failure ? errorJson(failure, redactor) : null
    stdout.write(
      jsonText({
        version: 1,
        ok: count === 0 && !failure,
        server: catalog?.server ?? null,
        findings: listed,
        error,
      }),
    )
  } else {
    for (const finding of findings) stdout.write(diagnostics.format(finding))
    if (catalog)
      stdout.write(
        `${describeServer(catalog.server)}: ${describeCounts(catalog)}; ${count === 0 ? 'no faults' : plural(count, 'fault')}\n`,
      )
  }
  if (failure && !isAtFault) throw failure
  if (failure) diagnostics.error(failure)
  return count > 0 || failure ? 1 : 0
}

async function importTools(client: McpClient, context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const tools = await client.use(async (peer) => (peer.offers('tools') ? peer.list('tools') : []))
  if (tools.length === 0)
    throw new OnwireError('check-failed', 'the server lists no tools, so nothing was written', {
      hint: 'onwire mcp check says why',
    })
  const { asWritten, mcpCollection } = await import('../../features/mcp/import.ts')
  const path = flags.text('output') === '-' ? undefined : flags.text('output')
  const server = asWritten(client.server, flags.text('server'), resolve(dirname(path ?? '.')))
  const masked = diagnostics.redactor.text(server)
  if (masked !== server) {
    const message = 'a credential in @server was masked'
    diagnostics.note({
      level: 'warning',
      code: 'not-imported',
      message,
      hint: 'write {{$processEnv NAME}} in its place',
    })
  }
  const content = mcpCollection(masked, tools)
  if (path === undefined) stdout.write(content)
  else {
    saveAll([{ path, content }], flags.has('force'))
    const option = client.server.transport === 'stdio' ? ' --allow-exec' : ''
    diagnostics.status(`wrote ${plural(tools.length, 'tool')}; call them with: onwire run ${path}${option}`)
  }
  return 0
}

const actions = new Map<string, Action>([
  ['list', { flags: ['json'], prepare: list }],
  ['call', { operand: 'TOOL', flags: ['json', 'data', 'repeat', 'duration'], prepare: call }],
  ['read', { operand: 'URI', flags: ['json', 'output'], prepare: read }],
  ['prompt', { operand: 'NAME', flags: ['json', 'data'], prepare: prompt }],
  ['check', { flags: ['json'], prepare: (_o, _i, context) => (client) => check(client, context) }],
  [
    'import',
    { flags: ['output', 'force'], prepare: (_o, _i, context) => (client) => importTools(client, context) },
  ],
])

export async function run(context: Context): Promise<number> {
  const { operands, flags } = context
  const dashes = operands.indexOf('--')
  const [name = '', ...words] = dashes < 0 ? operands : operands.slice(0, dashes)
  const action = actions.get(name)
  if (!action) {
    const meant = closest(name, actions.keys())
    throw usageError(
      name ? `${excerpt(name)} is not an action of onwire mcp` : '<action> is missing',
      meant ? `did you mean ${meant}?` : `use one of ${[...actions.keys()].join(', ')}`,
    )
  }
  const usage = `usage: onwire mcp ${[name, action.operand].filter(Boolean).join(' ')} (--server SERVER | -- COMMAND)`
  const operand = action.operand ? words.shift() : ''
  if (operand === undefined) throw usageError(`${action.operand} is missing`, usage)
  if (words.length > 0 && !action.flags.includes('data')) throw usageError('too many arguments', usage)
  const stray = [...actions.values()]
    .flatMap((each) => each.flags)
    .find((flag) => flags.has(flag) && !action.flags.includes(flag))
  if (stray) throw usageError(`--${stray} is not for onwire mcp ${name}`, 'leave it out')
  const work = await action.prepare(operand, words, context)
  return withClient(
    dashes < 0 ? undefined : operands.slice(dashes + 1),
    `${name} ${operand}`.trim(),
    context,
    work,
  )
}

import type { Plan } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import { exitCodes, OnwireError, usageError } from '../../core/errors.ts'
import type { Protocol } from '../../core/events.ts'
import { isToken } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'
import { compareCandidates } from '../../features/compare/candidates.ts'
import { type CompareOptions, type CompareResult, compareColumns } from '../../features/compare/comparison.ts'
import { comparisonDocument } from '../../features/compare/comparison-json.ts'
import { statedProtocol } from '../../wire/message/request.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { causeFlags } from '../flags/search.ts'
import { badValue, FlagValues } from '../flags/values.ts'
import { planFor, planFrom } from '../plan.ts'
import { isWebSocket, readRequestInput } from '../request-input.ts'

/** Each request twice, then the cause and the first request once more. */
const fewestRequests = 6

const protocolNames = new Map<string, Protocol>([
  ['h1', 'HTTP/1.1'],
  ['h2', 'HTTP/2'],
  ['h3', 'HTTP/3'],
])

function listedProtocols({ flags, settings }: Context): Protocol[] | undefined {
  if (!flags.has('protocols')) return settings.protocol && [settings.protocol]
  if (settings.protocol)
    throw usageError(
      `--protocols and the flag for ${settings.protocol} contradict each other`,
      'use one of them',
    )
  const names = flags.list('protocols').flatMap((list) => list.split(','))
  const protocols = names.map((name) => {
    const protocol = protocolNames.get(name.trim().toLowerCase())
    if (!protocol) throw badValue('protocols', name, 'h1, h2 and h3', 'write it as h1,h2')
    return protocol
  })
  return [...new Set(protocols)]
}

function ignoredHeaders(flags: FlagValues): string[] {
  const names = flags.list('ignore-header').flatMap((list) => list.split(','))
  const stray = names.find((name) => !isToken(name.trim()))
  if (stray !== undefined)
    throw badValue('ignore-header', stray, "a header's name", 'write it as ETag, with no colon')
  return names.map((name) => name.trim().toLowerCase())
}

async function compareOne(options: CompareOptions, context: Context): Promise<CompareResult> {
  const { flags, settings } = context
  const stray = causeFlags.flags.find(({ name }) => flags.has(name))
  if (stray) throw usageError(`--${stray.name} is for comparing two requests`, 'give -f twice')
  const runs = flags.integer('repeat', 1, limits.repeats)
  const named = [...context.operands, ...flags.list('target')]
  const targets = named.length > 0 ? named : [undefined]
  const input = await readRequestInput(targets[0], context)
  const [written, another] = input.requests
  if (!written || another)
    throw usageError('compare takes one request, but the file holds several', 'keep one request in the file')
  if ([...named, written.line.target].some((url) => isWebSocket(url, flags)))
    throw usageError('compare cannot open a WebSocket', 'use an http:// or https:// target')
  const own = flags.has('raw') ? 'HTTP/1.1' : statedProtocol(written)
  const protocols = listedProtocols(context) ?? (targets.length > 1 ? [own] : [...protocolNames.values()])
  if (flags.has('raw') && protocols.some((protocol) => protocol !== 'HTTP/1.1'))
    throw usageError(
      '--raw bytes can only be sent as HTTP/1',
      'leave out --raw, or compare several targets over h1',
    )
  if (targets.length * protocols.length < 2)
    throw usageError(
      'one protocol and one target leave nothing to compare',
      'name more in --protocols, or add a --target',
    )
  return compareCandidates(
    {
      ...{ request: written, targets, protocols, runs },
      keepsHost: flags.list('header').some((line) => /^host\s*:/i.test(line)),
      plan: (request, target, protocol) =>
        planFor({ ...input, requests: [request] }, target, protocol, options.engine, context),
      quicWaitMs: settings.timeoutMs === undefined ? limits.quicWaitMs : undefined,
      signal: interruption(context),
    },
    options,
  )
}

async function compareTwo(options: CompareOptions, context: Context): Promise<CompareResult> {
  const { engine } = options
  const trials = (await import('./minimize.ts')).trialsFrom(engine, fewestRequests, [], context)
  const { flags, operands } = context
  const [first = '', second = '', third] = flags.list('file')
  if (third !== undefined)
    throw usageError('compare takes one request or two, not more', 'give -f at most twice')
  if (first === '-' && second === '-')
    throw usageError('only one request can come from stdin', 'save the other in a file')
  const stray = ['target', 'repeat'].find((name) => flags.has(name))
  if (stray)
    throw usageError(`--${stray} is for comparing one request`, `leave out --${stray}, or give -f once`)
  const [protocol, another] = listedProtocols(context) ?? []
  if (another)
    throw usageError(
      'two requests are compared over one protocol',
      'name one in --protocols, or give -f once',
    )
  const planOf = async (file: string): Promise<Plan> => {
    const given = flags.definitions()
    const values = new Map(given.map(({ name }) => [name, name === 'file' ? [file] : flags.list(name)]))
    const own = { ...context, flags: new FlagValues(given, values) }
    if (!protocol) return planFrom(operands[0], engine, own)
    return planFor(await readRequestInput(operands[0], own), operands[0], protocol, engine, own)
  }
  const { compareRequests } = await import('../../features/compare/two-requests.ts')
  return compareRequests([await planOf(first), await planOf(second)], trials, options)
}

export async function run(context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor, notes } = diagnostics
  const engine = await createEngine(context, [assign('timing', true, 'compare')])
  const { isTerminal, columns, colors } = stdout
  const output = flags.has('json') ? { isTerminal, columns, colors, write() {} } : stdout
  const compare = flags.list('file').length > 1 ? compareTwo : compareOne
  let result: CompareResult
  try {
    result = await compare({ engine, ignored: ignoredHeaders(flags), diagnostics, output }, context)
  } catch (failure) {
    if (!(failure instanceof OnwireError)) throw failure
    result = { comparison: await compareColumns([], [], redactor), failure }
  }
  await engine.save().catch((error: OnwireError) => (result.failure ??= error))
  if (flags.has('json')) await stdout.write(comparisonDocument(result, notes, redactor))
  if (result.failure) throw result.failure
  return result.comparison.verdict === 'different' ? exitCodes['check-failed'] : 0
}

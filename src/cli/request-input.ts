// From flags, a URL or a file to the requests that will be sent.
import { existsSync } from 'node:fs'
import { parseHeader } from '../client/settings/rows/message.ts'
import { readEnvFile } from '../core/dotenv.ts'
import { usageError } from '../core/errors.ts'
import { toByteString } from '../core/fields.ts'
import type { InputKind } from '../core/files/input.ts'
import { limits } from '../core/limits.ts'
import { toCrlf } from '../wire/message/body-text.ts'
import { buildRequest } from '../wire/message/build.ts'
import { headerLine, setHeader } from '../wire/message/edit.ts'
import type { Edits } from '../wire/message/file.ts'
import { type Body, bodyLength } from '../wire/message/request.ts'
import { Substitution, type Variables } from '../wire/message/substitution.ts'
import { splitUrl } from '../wire/message/url.ts'
import { filePart } from '../wire/transport/body-source.ts'
import { classify, startsAsRequest } from '../workspace/classify.ts'
import { type Literal, linted, readLiteral } from '../workspace/plan.ts'
import type { Context } from './context.ts'
import { buildFlags } from './flags/request.ts'
import { badValue, type FlagValues } from './flags/values.ts'
import { nameOfInput, readInput, stdinIsRedirected } from './io/stdin.ts'

export const requestFile: InputKind = {
  what: 'the request file',
  maxBytes: limits.requestFileBytes,
  hint: 'keep the head in the file, and stream the body with --body-file',
}

export function isWebSocket(url: string | undefined, flags: FlagValues): boolean {
  return flags.has('websocket') || /^wss?:\/\//i.test(url ?? '')
}

/** As in dotenv, the real environment wins over a file. */
async function variablesFrom({ flags, env, diagnostics }: Context): Promise<Variables | undefined> {
  if (!flags.has('env') && !flags.has('env-file')) return undefined
  const files = flags.list('env-file').map((path) => readEnvFile(path, (note) => diagnostics.note(note)))
  return Object.assign({}, ...(await Promise.all(files)), env)
}

/** As in curl, each gives way to a -H of the same name. */
function headersOfCurlFlags(flags: FlagValues): [name: string, value: string, flag: string][] {
  const type = flags.text('cert-type')
  if (type !== undefined && !/^(PEM|DER|P12)$/i.test(type))
    throw badValue('cert-type', type, 'PEM, DER or P12')
  if (flags.text('referer')?.endsWith(';auto'))
    throw usageError('--referer does not take ";auto"', 'leave that out, or use `onwire curl`')
  const cookies = flags.list('cookie').filter((text) => text.includes('='))
  const all: [string, string, string][] = [
    ['User-Agent', flags.text('user-agent') ?? '', '--user-agent'],
    ['Accept-Encoding', flags.has('compressed') ? 'deflate, gzip, br, zstd' : '', '--compressed'],
    ['Referer', flags.text('referer') ?? '', '--referer'],
    ['Cookie', cookies.join('; '), '--cookie'],
  ]
  const written = flags.list('header').map((line) => line.split(':')[0]?.toLowerCase())
  return all.filter(([name, value]) => value && (name === 'Cookie' || !written.includes(name.toLowerCase())))
}

export async function editsFrom(context: Context): Promise<Edits> {
  const { flags } = context
  const bodyFile = flags.text('body-file')
  const variables = await variablesFrom(context)
  const substitution = new Substitution(variables, false)
  return {
    variables,
    escapes: flags.has('escapes'),
    crlf: flags.has('crlf'),
    fixLength: flags.has('fix-length'),
    headers: [
      ...headersOfCurlFlags(flags).map(([name, value, flag]) =>
        headerLine(name, substitution.apply(toByteString(value)), flag),
      ),
      ...flags.list('header').map((text) => parseHeader(substitution.apply(toByteString(text)), '-H')),
    ],
    body: bodyFile === undefined ? undefined : [filePart(bodyFile)],
  }
}

export function inputFromBytes(saved: Buffer, file: string, edits: Edits, context: Context): Literal {
  const { flags, diagnostics } = context
  if (!flags.has('raw')) return readLiteral(saved, file, diagnostics.redactor, edits)
  if (flags.has('crlf') && !flags.has('duplex'))
    throw usageError('--crlf and --raw contradict each other', 'use one of them')
  if (saved.length === 0)
    throw usageError(`there is no request in ${file}: it is empty`, 'give a request file with -f')
  const rawResponses = flags.integer('responses', 1, limits.pipelinedResponses) ?? 1
  return readLiteral(saved, file, diagnostics.redactor, { rawResponses })
}

/** A request file, or whatever else was pasted in its place. */
export async function inputFromText(
  saved: Buffer,
  file: string,
  edits: Edits,
  context: Context,
): Promise<Literal> {
  const pasted =
    context.flags.has('raw') || startsAsRequest(saved, file)
      ? undefined
      : await (await import('./input/paste.ts')).inputFromPaste(saved, file, edits, context)
  if (!pasted) return inputFromBytes(saved, file, edits, context)
  return { ...pasted, ...linted(pasted.requests, pasted.notes, context.diagnostics.redactor) }
}

/** For commands that take either kind of file. */
export function isCollection(saved: Buffer, file: string, { flags }: Context, target?: string): boolean {
  const isEdited = ['env', 'escapes', 'crlf', 'fix-length', 'body-file'].some((name) => flags.has(name))
  return !flags.has('raw') && classify(saved, file, { isSteered: isEdited || Boolean(target) }) !== 'literal'
}

async function dataFrom(context: Context, substitution: Substitution): Promise<Body | undefined> {
  const { flags } = context
  const parts: Body[number][] = []
  for (const data of flags.list('data')) {
    if (parts.length > 0) parts.push(Buffer.from('&'))
    if (data === '@-') parts.push(await readInput('-', { ...requestFile, what: 'the body' }, context))
    else if (data.startsWith('@')) parts.push(filePart(data.slice(1)))
    else
      parts.push(
        Buffer.from(substitution.apply(toByteString(flags.has('crlf') ? toCrlf(data) : data)), 'latin1'),
      )
  }
  return parts.length > 0 ? parts : undefined
}

/** What builds the request beyond -X and -d, whose code a plain request does not load. */
function builderIn({ flags, operands }: Context): string | undefined {
  const flag = buildFlags.flags.find(({ name }) => flags.has(name))
  return flag ? `--${flag.name}` : operands.length > 1 ? 'an item' : undefined
}

async function inputFromUrl(
  url: string,
  edits: Edits,
  context: Context,
  wasStdinRead: boolean = false,
): Promise<Literal> {
  const { flags } = context
  if (flags.has('raw'))
    throw usageError(
      '--raw needs a file, but a URL alone builds the request',
      'add -f FILE, or -f - for stdin',
    )
  const parts = builderIn(context)
    ? await (await import('./input/request-parts.ts')).requestPartsFrom(splitUrl(url), edits, context)
    : {
        url: splitUrl(url),
        method: flags.text('method'),
        headers: edits.headers,
        body: edits.body ?? (await dataFrom(context, new Substitution(edits.variables, edits.escapes))),
        readsStdin: flags.list('data').includes('@-'),
      }
  const built = buildRequest(parts)
  const request = edits.fixLength
    ? setHeader(built, 'Content-Length', String(bodyLength(built.body)), '--fix-length')
    : built
  if (flags.has('edit')) {
    const { requests, notes } = await (await import('./input/edited-request.ts')).editBuilt(
      request,
      requestFile,
      context,
    )
    return linted(requests, notes, context.diagnostics.redactor)
  }
  const readsStdin =
    wasStdinRead ||
    parts.readsStdin ||
    flags.text('body-file') === '/dev/stdin' ||
    isWebSocket(url, flags) ||
    flags.has('duplex')
  const message = 'the request was built from the URL and stdin was not read; pass -f - to send stdin'
  return linted(
    [request],
    !readsStdin && stdinIsRedirected() ? [{ level: 'notice', code: 'stdin-ignored', message }] : [],
    context.diagnostics.redactor,
  )
}

export async function readRequestInput(target: string | undefined, context: Context): Promise<Literal> {
  const { flags } = context
  const file = flags.text('file')
  if (
    target !== undefined &&
    /\.(http|rest|req|txt)$/i.test(target) &&
    !target.includes('://') &&
    (existsSync(target) || /^[./]/.test(target))
  ) {
    throw usageError(
      `${target} is a file, but the argument is where the request goes`,
      `pass it as -f ${target}`,
    )
  }
  const edits = await editsFrom(context)
  const builder = builderIn(context)
  const builds = flags.has('method') || flags.has('data') || builder !== undefined
  if (file !== undefined && context.operands.length > 1)
    throw usageError(
      'too many arguments: only a target can stand beside -f',
      'put the rest in the file, or use -H',
    )
  if (file === undefined && target !== undefined && (builds || /[/?]/.test(target)))
    return inputFromUrl(target, edits, context)
  if (builds)
    throw usageError(
      `${builder ? `${builder} builds` : '-X and -d build'} a request from a URL, and there is none`,
      'give a URL as the target',
    )
  // A host alone gets the request on stdin, or a GET if none is there.
  const isHostAlone = file === undefined && target !== undefined
  const saved =
    isHostAlone && context.stdin().isTTY
      ? Buffer.alloc(0)
      : await readInput(file ?? '-', requestFile, context)
  if (isHostAlone && saved.length === 0) return inputFromUrl(target, edits, context, true)
  const input = await inputFromText(
    flags.has('edit')
      ? await (await import('./io/editor.ts')).edit(saved, 'request.http', requestFile, context)
      : saved,
    nameOfInput(file ?? '-'),
    edits,
    context,
  )
  if (target !== undefined && splitUrl(target).rest.length > 1) {
    const message = "the target's path is not used: the request line in the file is sent as it is"
    input.notes.push({ level: 'notice', code: 'target-path-ignored', message })
  }
  return input
}

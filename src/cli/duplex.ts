// --duplex: stdin goes out on an upgraded connection or a tunnel.

import { idleLimitOf } from '../client/engine/deadline.ts'
import type { Plan } from '../client/engine/job.ts'
import type { Platform, RemoteCommand } from '../client/engine/platform.ts'
import { usageError } from '../core/errors.ts'
import { fieldTokens } from '../core/fields.ts'
import { unreadable } from '../core/files/input.ts'
import { findHeader, type Request } from '../wire/message/request.ts'
import type { RawStream, RawStreamHandler } from '../wire/protocol/raw-stream.ts'
import type { Context } from './context.ts'
import { enterRawMode, joinsTerminals } from './io/raw-mode.ts'
import { stdinIsRedirected } from './io/stdin.ts'
import { streamPlatformOf } from './output/body.ts'

/** stdin as it comes. With --crlf, each bare LF becomes CRLF. */
export async function* typedInput({ stdin, flags }: Context): AsyncGenerator<Buffer> {
  let last = ''
  for await (const bytes of stdin().iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if (!flags.has('crlf')) yield bytes
    else {
      // A CR may end one piece, and its LF start the next.
      const text = (last + bytes.toString('latin1')).replace(/(?<!\r)\n/g, '\r\n').slice(last.length)
      last = text.endsWith('\r') ? '\r' : ''
      yield Buffer.from(text, 'latin1')
    }
  }
}

export function asksForUpgrade(request: Request): boolean {
  return request.line.method === 'CONNECT' || findHeader(request, 'upgrade') !== undefined
}

async function forwardStdin(context: Context, stream: RawStream): Promise<void> {
  for await (const bytes of typedInput(context)) {
    if (!stream.open) return
    await stream.write(bytes)
  }
  stream.end()
}

function inputFrom(
  platform: Platform | undefined,
  request: Request | undefined,
  context: Context,
): RawStreamHandler {
  return (stream, head) => {
    if (joinsTerminals(platform, request, head)) enterRawMode(stream.closed)
    forwardStdin(context, stream).catch((error: unknown) =>
      stream.fail(unreadable('on stdin', 'the input', error)),
    )
  }
}

/** A pod's exec or attach, whose query says whether it takes stdin. */
export function asRemoteCommand(plan: Plan, command: RemoteCommand, context: Context): Plan {
  const size = context.stdout.isTerminal ? process.stdout : undefined
  return { ...plan, websocket: command.handler(inputFrom(plan.platform, plan.requests[0], context), size) }
}

export async function asDuplex(plan: Plan, context: Context): Promise<Plan> {
  const { flags } = context
  if (flags.has('starttls') || flags.has('half-close'))
    throw usageError(
      '--duplex after an upgrade takes neither --starttls nor --half-close',
      'for a bare connection, use --raw --duplex',
    )
  const [request, other] = plan.requests
  if (!request || other) throw usageError('--duplex needs one request, but the file has several', 'keep one')
  if (plan.websocket && plan.platform?.commandAt?.(request.line.target)) return plan
  if (plan.websocket) throw usageError('a WebSocket already takes messages from stdin', 'leave out --duplex')
  if (plan.protocol !== 'HTTP/1.1')
    throw usageError(`--duplex needs HTTP/1, but this request is for ${plan.protocol}`, 'pass --http1.1')
  const bodies = flags.inOrder(/^(data|form|upload-file|body-file)/).map(([, value]) => value)
  if (request.file === 'stdin' || bodies.some((value) => /(^|[@<])(-|\/dev\/stdin)$/.test(value)))
    throw usageError('--duplex sends stdin after the request, so the request cannot read it', 'use a file')
  // Sent anyway, an exec would run with no input.
  if (!asksForUpgrade(request) && !flags.has('raw'))
    throw usageError(
      '--duplex needs a CONNECT or a request with an Upgrade header',
      'for Docker, add the headers Connection: Upgrade and Upgrade: tcp; for a bare connection, add --raw',
    )
  const forward = inputFrom(await streamPlatformOf(context), request, context)
  return {
    ...plan,
    needsUpgrade: true,
    rawStream(stream, head) {
      // As with `docker exec`, a container's program may end without reading all its input.
      const isContainer = plan.platform || fieldTokens(head.headers, 'upgrade').includes('tcp')
      if (!isContainer && stdinIsRedirected()) stream.requireEnd?.(idleLimitOf(plan.settings))
      forward(stream, head)
    },
  }
}

// Where a WebSocket's messages come from: flags, a pipe or a person typing.
import { clearScreenDown, createInterface, cursorTo, moveCursor } from 'node:readline'
import { PassThrough } from 'node:stream'
import type { Plan } from '../client/engine/job.ts'
import { defaultLingerMs, type WebSocketOptions, webSocketDriver } from '../client/engine/websocket.ts'
import { valueOrDefault } from '../client/settings/table.ts'
import { usageError } from '../core/errors.ts'
import { inputTooLarge } from '../core/files/input.ts'
import { limits } from '../core/limits.ts'
import { completeHandshake } from '../wire/protocol/websocket-handshake.ts'
import type { Context } from './context.ts'

async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let pieces: Buffer[] = []
  let size = 0
  for await (const chunk of input) {
    let start = 0
    for (let end = chunk.indexOf(0x0a); end >= 0; end = chunk.indexOf(0x0a, start)) {
      const line = Buffer.concat([...pieces, chunk.subarray(start, end)])
      yield line.at(-1) === 0x0d ? line.subarray(0, -1) : line
      ;[pieces, size, start] = [[], 0, end + 1]
    }
    pieces.push(chunk.subarray(start))
    size += chunk.length - start
    if (size > limits.messageBytes)
      throw inputTooLarge('on stdin', { what: 'a line', maxBytes: limits.messageBytes })
  }
  if (size > 0) yield Buffer.concat(pieces)
}

function typedLines(
  { stdin, stdout, stderr, diagnostics }: Context,
  closed: Promise<void>,
): AsyncIterable<Buffer> {
  diagnostics.status('Connected. Type a line to send it; Ctrl+C closes.')
  const screen = stderr.isTerminal ? process.stderr : process.stdout
  const editor = createInterface({ input: stdin(), output: screen, prompt: '> ' })
  let redraw: NodeJS.Immediate | undefined
  // Whatever is printed first takes the line being typed off the screen, and puts it back afterwards.
  const makeRoom = (): void => {
    if (redraw) return
    const { rows } = editor.getCursorPos()
    moveCursor(screen, 0, -rows)
    cursorTo(screen, 0)
    clearScreenDown(screen)
    redraw = setImmediate(() => {
      redraw = undefined
      // readline moves up by the rows that it believes the line still takes.
      screen.write('\n'.repeat(rows))
      editor.prompt(true)
    })
  }
  for (const output of [stdout, stderr].filter((each) => each.isTerminal)) output.beforeWrite = makeRoom
  const lines = new PassThrough({ objectMode: true })
  editor.on('line', (line) => {
    lines.write(Buffer.from(line))
    editor.prompt()
  })
  editor.on('SIGINT', () => editor.close())
  editor.on('close', () => {
    makeRoom()
    clearImmediate(redraw)
    stdout.beforeWrite = undefined
    stderr.beforeWrite = undefined
    lines.end()
  })
  closed.then(() => editor.close())
  editor.prompt()
  return lines
}

function webSocketOptions(plan: Plan, context: Context): WebSocketOptions {
  const { flags, stdin } = context
  const maxMessages = flags.integer('max-messages', 1)
  const stdinIsFree = !flags.has('message') && plan.requests[0]?.file !== 'stdin'
  if (stdinIsFree && stdin().isTTY) {
    const actions: WebSocketOptions['actions'] = (closed) => typedLines(context, closed)
    return { actions, maxMessages, allowSilence: true, interactive: true, lingerMs: 0 }
  }
  const actions: WebSocketOptions['actions'] = () =>
    stdinIsFree ? linesOf(stdin()) : flags.list('message').map((text) => Buffer.from(text))
  const idleMs = valueOrDefault(plan.settings, 'timeoutMs') || Infinity
  // Silence before the last of --max-messages is a timeout.
  if (maxMessages !== undefined) return { actions, maxMessages, lingerMs: Infinity, endWithinMs: idleMs }
  return {
    actions,
    allowSilence: true,
    lingerMs: idleMs,
    lingerAfterReplyMs: plan.settings.timeoutMs === undefined ? defaultLingerMs : undefined,
  }
}

export function asWebSocket(plan: Plan, context: Context): Plan {
  const [written, ...others] = plan.requests
  if (!written || others.length > 0)
    throw usageError('a WebSocket handshake is one request, but the file has several', 'keep one')
  const { request, added } = context.flags.has('raw')
    ? { request: written, added: undefined }
    : completeHandshake(written)
  if (added) context.diagnostics.note(written.file ? added : { ...added, level: 'detail' })
  return { ...plan, requests: [request], websocket: webSocketDriver(webSocketOptions(plan, context)) }
}

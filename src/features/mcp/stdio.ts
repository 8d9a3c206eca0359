// The stdio transport. The package's own hides what a server builder needs to see: stray output,
// the exit status and the bytes. It also leaves a server's own children running.
import { once } from 'node:events'
import { statSync } from 'node:fs'
import { deserializeMessage, type JSONRPCMessage, type Transport } from '@modelcontextprotocol/client'
import spawn from 'cross-spawn'
import { endingOf, OwnedChild, whyNotStarted } from '../../core/child.ts'
import { OnwireError } from '../../core/errors.ts'
import type { EventData, Note } from '../../core/events.ts'
import { tryParseJson } from '../../core/json.ts'
import { KiB, limits } from '../../core/limits.ts'
import { excerpt } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { markedLines, wireText } from './digits.ts'
import type { LocalServer } from './server.ts'

/** Twice this is within the time that an interrupted command has to tidy up. */
const graceMs = 700
const stderrLines = 10
/** Of each read. More would only take time from a server that floods its output. */
const mostStrayLines = 20

function strayOutput(line: string): Note {
  const isMessage = tryParseJson(line) !== undefined && line.includes('"jsonrpc"')
  return {
    level: 'warning',
    code: isMessage ? 'mcp-invalid-message' : 'mcp-stdout',
    message: `the server wrote a line to stdout that is not ${isMessage ? 'a valid' : 'a'} JSON-RPC message: ${excerpt(line, 200)}`,
    hint: isMessage
      ? 'a response has "jsonrpc": "2.0", the id of its request, and either "result" or "error"'
      : 'log to stderr (console.error in Node), and write each message on one line',
  }
}

export class StdioTransport implements Transport {
  onclose?: () => void
  onerror?: (error: Error) => void
  onmessage?: (message: JSONRPCMessage) => void
  /** Why the server is gone, unless it was asked to go. */
  failure: OnwireError | undefined
  /** How its process ended, as a clause. */
  ending: string | undefined
  readonly #server: LocalServer
  readonly #report: (event: EventData) => void
  #owned: OwnedChild | undefined
  #pieces: Buffer[] = []
  #heldBytes = 0
  #stderr = ''
  #strayLines = 0
  #closing: Promise<void> | undefined

  constructor(server: LocalServer, report: (event: EventData) => void) {
    this.#server = server
    this.#report = report
  }

  /** What the server last wrote to stderr, and a line of stdout that it has not ended. */
  get evidence(): string[] {
    const lines = this.#stderr.split(/\r?\n/).filter((line) => line.trim() !== '')
    // Node ends its report of a crash with frames of its own, which would push the cause out.
    const last = lines.filter((line) => !/^\s+at .*\bnode:/.test(line)).slice(-stderrLines)
    const unended = Buffer.concat(this.#pieces.slice(0, 1)).toString()
    return [
      ...(last.length > 0
        ? ['The end of its stderr:', ...last.map((line) => `  ${line.slice(0, 300)}`)]
        : []),
      ...(unended ? [`Its stdout has a line with no end: ${excerpt(unended, 200)}`] : []),
    ]
  }

  async start(): Promise<void> {
    const { command, args, folder, env } = this.#server
    if (this.#closing) throw new Error('the connection was closed')
    try {
      if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
        throw new Error(`there is no folder ${folder}`)
      this.#owned = new OwnedChild(command, args, { cwd: folder, env, spawn })
      await once(this.#owned.process, 'spawn')
    } catch (cause) {
      throw new OnwireError('connect-failed', `cannot start ${excerpt(command)}: ${whyNotStarted(cause)}`, {
        cause,
        hint: 'give the program and each of its arguments as separate words',
      })
    }
    const child = this.#owned.process
    // The exit status says why it stopped reading.
    child.stdin?.on('error', () => {})
    child.on('error', () => {})
    // Node reads on for as long as there is data, which would keep the timers waiting.
    for (const pipe of [child.stdout, child.stderr])
      pipe?.on('data', () => {
        pipe.pause()
        setImmediate(() => pipe.resume())
      })
    child.stdout?.on('data', (bytes: Buffer) => this.#read(bytes))
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      this.#stderr = (this.#stderr + text).slice(-16 * KiB)
      const message = text.trimEnd().replace(/^/gm, 'stderr: ')
      this.#report({ type: 'note', note: { level: 'detail', code: 'mcp-stderr', message } })
    })
    child.once('close', (code, signal) => {
      this.ending = `the server ${endingOf(code, signal)}`
      if (!this.#closing)
        this.failure ??= new OnwireError('connection-reset', `${this.ending} before it answered`, {
          evidence: this.evidence,
          hint: 'run its command yourself: it must keep running, and read messages from stdin',
        })
      this.onclose?.()
    })
  }

  async send(message: JSONRPCMessage): Promise<void> {
    const bytes = Buffer.from(`${wireText(JSON.stringify(message))}\n`)
    this.#report({ type: 'sent', bytes, part: 'body' })
    this.#owned?.process.stdin?.write(bytes)
  }

  close(): Promise<void> {
    this.#closing ??= (async () => {
      this.#owned?.process.stdin?.end()
      await this.#owned?.stop(graceMs)
      for (const pipe of this.#owned?.process.stdio ?? []) pipe?.destroy()
    })()
    return this.#closing
  }

  #read(bytes: Buffer): void {
    if (this.failure || this.#closing) return
    this.#strayLines = 0
    this.#report({ type: 'received', bytes })
    let start = 0
    for (let end = bytes.indexOf(10); end >= 0; end = bytes.indexOf(10, start)) {
      this.#heldBytes = 0
      this.#take(
        Buffer.concat([...this.#pieces.splice(0), bytes.subarray(start, end)])
          .toString()
          .trim(),
      )
      start = end + 1
    }
    if (start < bytes.length) this.#pieces.push(bytes.subarray(start))
    this.#heldBytes += bytes.length - start
    if (this.#heldBytes <= limits.messageBytes) return
    this.#pieces = []
    this.failure = new OnwireError(
      'limit-exceeded',
      `the server wrote a line of over ${formatSize(limits.messageBytes)}`,
      {
        hint: 'end each message with a line feed',
      },
    )
    this.#owned?.kill('SIGKILL')
  }

  #take(line: string): void {
    if (line === '' || (this.#strayLines >= mostStrayLines && !line.includes('"jsonrpc"'))) return
    let message: JSONRPCMessage
    try {
      message = deserializeMessage(markedLines(line))
    } catch {
      if (this.#strayLines++ < mostStrayLines) this.#report({ type: 'note', note: strayOutput(line) })
      return
    }
    this.onmessage?.(message)
  }
}

// One request's events, written by the terminal's views into the sections of a result.
// Formatting takes far longer than reading, so the body waits until the request has ended and is timed.
import { createColors } from 'picocolors'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Capture } from '../../client/engine/recorder.ts'
import { fanOut, type Listener, type ResponseHead, type WireEvent } from '../../core/events.ts'
import { KiB, MiB } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { terminalBody } from '../../report/terminal/body/body.ts'
import { frameView } from '../../report/terminal/frames.ts'
import { messageView } from '../../report/terminal/messages.ts'
import type { Output } from '../../report/terminal/output.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { headsView, responseView } from '../../report/terminal/response-view.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decodedWriter } from '../../wire/codec/content/decompression.ts'
import { decodeCharset, mediaType } from '../../wire/codec/content/encoding.ts'
import type { Preview, Section } from '../protocol.ts'

export const keptBodyBytes: number = 128 * MiB
/** Of a larger body, no shape is learnt and no preview is made. */
const readBodyBytes = 16 * MiB
const shownCharacters = 2 * MiB
const columns = 66
/** A response that takes longer is shown as it comes, so much at a time. */
const [tickMs, tickBytes] = [100, 16 * KiB]

export function withoutColours(text: string): string {
  return text.replace(/\x1b\[\d+m/g, '')
}

export class ResponseText {
  readonly texts: Map<Section, string> = new Map()
  /** The final body, without its Content-Encoding. */
  body: Capture = new Capture(keptBodyBytes)
  head: ResponseHead | undefined
  /** Whether all of the body came, and all of it was kept. */
  isWhole = false
  readonly listener: Listener
  readonly #onText: (section: Section, text: string) => void
  readonly #handshakes: WireEvent[] = []
  /** Each formats a piece of the body, and gives its size. */
  readonly #unformatted: (() => number)[] = []
  /** How much of each text `onText` has had. */
  readonly #told = new Map<Section, number>()
  #timer: NodeJS.Timeout | undefined

  constructor(
    redactor: Redactor,
    onText: (section: Section, text: string) => void,
    onHead: (head: ResponseHead) => void,
  ) {
    this.#onText = onText
    const output = this.output('body')
    this.listener = fanOut([
      (event) => void (/^(start|connection|tls)$/.test(event.type) && this.#handshakes.push(event)),
      headsView(this.output('headers')),
      requestView(this.output('request'), redactor),
      frameView(this.output('frames'), redactor),
      responseView({
        output,
        showHead: false,
        bodyWriter: (head) => {
          onHead(head)
          return this.#bodyWriter(head)
        },
      }),
      messageView(output),
    ])
  }

  /** As for a terminal, so that whatever a server sent is made printable. */
  output(section: Section): Output {
    const write: Output['write'] = (data) => {
      const before = this.texts.get(section) ?? ''
      if (before.length > shownCharacters || data.length === 0) return undefined
      let text = typeof data === 'string' ? data : Buffer.from(data).toString()
      if (before.length + text.length > shownCharacters)
        text += `\n[only the first ${formatSize(shownCharacters)} is shown here; open the response for the rest]\n`
      this.texts.set(section, before + text)
      return this.#flushSoon()
    }
    return { isTerminal: true, columns, colors: createColors(true), write }
  }

  /** Formats up to `bytes` of the body, and tells what is new. */
  flush(bytes: number = Number.POSITIVE_INFINITY): void {
    let count = 0
    for (let size = 0; size < bytes && count < this.#unformatted.length; )
      size += this.#unformatted[count++]?.() ?? 0
    this.#unformatted.splice(0, count)
    for (const [section, text] of this.texts) {
      const told = this.#told.get(section) ?? 0
      if (text.length > told) this.#onText(section, text.slice(told))
      this.#told.set(section, text.length)
    }
    clearTimeout(this.#timer)
    this.#timer = undefined
    if (this.#unformatted.length > 0) this.#flushSoon()
  }

  async writeTls(): Promise<void> {
    if (!this.#handshakes.some(({ type }) => type === 'tls')) return
    const { handshakeReports } = await import('../../features/tls/handshake-view.ts')
    const output = this.output('tls')
    output.write(`${await handshakeReports(this.#handshakes, output)}\n`)
  }

  /** Undefined if it is not whole, or is very large. */
  bodyText(): string | undefined {
    return this.#isRead ? decodeCharset(this.body.bytes, this.head?.headers ?? []) : undefined
  }

  preview(): Preview | undefined {
    const type = mediaType(this.head?.headers ?? [])
    if (!this.#isRead || this.body.length === 0) return undefined
    if (/^image\/[\w.+-]+$/.test(type)) return { type, content: this.body.bytes.toString('base64') }
    const isPage = /^(text\/html|application\/xhtml\+xml)$/.test(type) && this.body.length <= shownCharacters
    return isPage ? { type, content: this.bodyText() ?? '' } : undefined
  }

  get #isRead(): boolean {
    return this.isWhole && this.body.length <= readBodyBytes
  }

  #flushSoon(): void {
    this.#timer ??= setTimeout(() => this.flush(tickBytes), tickMs)
  }

  #later(size: number, format: () => unknown): void {
    this.#unformatted.push(() => {
      if ((this.texts.get('body')?.length ?? 0) <= shownCharacters) format()
      return size
    })
    this.#flushSoon()
  }

  #bodyWriter(head: ResponseHead): BodyWriter | undefined {
    this.head = head
    this.isWhole = false
    this.body = new Capture(keptBodyBytes)
    // A WebSocket's messages have a view of their own.
    if (head.status === 101) return undefined
    const output = this.output('body')
    const shown = terminalBody(output, head.headers, { saveWith: '>> FILE' })
    const writer: BodyWriter = {
      write: (bytes) => {
        const before = this.body.length
        this.body.add(bytes)
        for (let at = 0; at < bytes.length && before + at < readBodyBytes; at += tickBytes) {
          const piece = Buffer.from(bytes.subarray(at, at + tickBytes))
          this.#later(piece.length, () => shown.write(piece))
        }
      },
      end: (whole) => {
        const isWhole = whole && !this.body.cut
        this.isWhole = isWhole
        this.#later(0, () => shown.end(isWhole))
      },
    }
    return decodedWriter(head.headers, writer, ({ code, message }) => {
      if (code === 'not-decoded') output.write(`[${printableLine(message)}]\n`)
    })
  }
}

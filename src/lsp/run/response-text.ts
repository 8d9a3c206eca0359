// One request's events, written by the terminal's views into the sections of a result.
import { createColors } from 'picocolors'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Capture } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead, type TlsFacts, type WireEvent } from '../../core/events.ts'
import { MiB } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { terminalBody } from '../../report/terminal/body/body.ts'
import { frameView } from '../../report/terminal/frames.ts'
import { messageView } from '../../report/terminal/messages.ts'
import type { Output } from '../../report/terminal/output.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { responseView, writeHead } from '../../report/terminal/response-view.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { decompressing } from '../../wire/codec/content/decompression.ts'
import { codingsOf, decodeCharset } from '../../wire/codec/content/encoding.ts'

import type { Section } from '../protocol.ts'
import type { Peer } from './tls-text.ts'

export const keptBodyBytes: number = 16 * MiB
const shownCharacters = 2 * MiB
const columns = 66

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
  readonly #onText: (section: Section, text: string) => void | Promise<void>
  readonly #unshown: [TlsFacts, Peer][] = []
  #peer: Peer = { name: '', address: null, quic: false }

  constructor(redactor: Redactor, onText: (section: Section, text: string) => void | Promise<void>) {
    this.#onText = onText
    const output = this.output('body')
    this.listener = fanOut([
      (event) => this.#observe(event),
      requestView(this.output('request'), redactor),
      frameView(this.output('frames'), redactor),
      responseView({ output, showHead: false, bodyWriter: (head) => this.#bodyWriter(head) }),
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
        text += `\n[only the first ${formatSize(shownCharacters)} is shown; save a body with >> FILE]\n`
      this.texts.set(section, before + text)
      return this.#onText(section, text)
    }
    return { isTerminal: true, columns, colors: createColors(true), write }
  }

  /** For after the exchange: reading certificates takes time, which must not show in its timing. */
  async writeTls(): Promise<void> {
    const output = this.output('tls')
    for (const [facts, peer] of this.#unshown.splice(0))
      await output.write(`${await (await import('./tls-text.ts')).tlsText(facts, peer, output)}\n`)
  }

  /** Undefined if it is not whole. */
  bodyText(): string | undefined {
    return this.isWhole ? decodeCharset(this.body.bytes, this.head?.headers ?? []) : undefined
  }

  #observe(event: WireEvent): ReturnType<Listener> {
    if (event.type === 'start')
      this.#peer = {
        name: /\/\/([^/?#]*)/.exec(event.url)?.[1] ?? '',
        address: null,
        quic: event.protocol === 'HTTP/3',
      }
    else if (event.type === 'connection') this.#peer.address = event.connection.remote
    else if (event.type === 'tls') this.#unshown.push([event.tls, this.#peer])
    else if (event.type === 'head' || event.type === 'interim')
      return writeHead(event.head, this.output('headers'))
    else if (event.type === 'trailers')
      return this.output('headers').write(
        event.trailers.map((field) => `${printableLine(field.join(': '))}\n`).join(''),
      )
  }

  #bodyWriter(head: ResponseHead): BodyWriter | undefined {
    this.head = head
    this.isWhole = false
    this.body = new Capture(keptBodyBytes)
    // A WebSocket's messages have a view of their own.
    if (head.status === 101) return undefined
    const output = this.output('body')
    const shown = terminalBody(output, head.headers)
    const writer: BodyWriter = {
      write: (bytes) => {
        this.body.add(bytes)
        return this.body.cut ? undefined : shown.write(bytes)
      },
      end: (whole) => {
        this.isWhole = whole && !this.body.cut
        return shown.end(this.isWhole)
      },
    }
    const codings = codingsOf(head.headers)
    if (!(codings instanceof OnwireError)) return decompressing(codings, writer)
    output.write(`[${printableLine(codings.message)}]\n`)
    return writer
  }
}

// --trace and --trace-ascii, in curl's layout. Credentials are masked, and no byte moves.
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { Listener, RequestHead } from '../../../core/events.ts'
import { printableLine } from '../../../core/printable.ts'
import type { Output } from '../../../report/terminal/output.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'
import { headerBlockOf } from './output.ts'

const hex = (value: number, digits: number): string => value.toString(16).padStart(digits, '0')
const dotted = (bytes: string): string => bytes.replace(/[^ -\x7f]/g, '.')

function hexRows(bytes: string): string[] {
  return Array.from(bytes.matchAll(/.{1,16}/gs), ({ 0: row, index }) => {
    const codes = Array.from(row, (byte) => `${hex(byte.charCodeAt(0), 2)} `).join('')
    return `${hex(index, 4)}: ${codes.padEnd(48)}${dotted(row)}\n`
  })
}

/** A row ends at CRLF, or after 64 bytes. */
function textRows(bytes: string): string[] {
  return Array.from(
    bytes.matchAll(/(.{0,64}?)\r\n|(.{1,64})/gs),
    (row) => `${hex(row.index, 4)}: ${dotted(row[1] ?? row[0])}\n`,
  )
}

/** HTTP/2 and HTTP/3 are shown as HTTP/1 would spell them. */
function headText({ method, target, headers }: RequestHead, version: string): string {
  const fields = headers.flatMap(([name, value]) =>
    name === ':authority' ? `Host: ${value}` : name.startsWith(':') ? [] : `${name}: ${value}`,
  )
  return [`${method} ${target} ${version}`, ...fields, '', ''].join('\r\n')
}

/** `id` is the transfer's number. */
export function traceView(
  output: Output,
  options: readonly ParsedOption[],
  id: number,
  redactor: Redactor,
): Listener {
  const rowsOf = lastOption(options, 'trace', 'trace-ascii')?.name === 'trace' ? hexRows : textRows
  function stamp(): string {
    const date = new Date()
    const clock = `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}000 `
    return (
      (lastOption(options, 'trace-time') ? clock : '') +
      (lastOption(options, 'trace-ids') ? `[${id}-x] ` : '')
    )
  }
  const info = (text: string): string => `${stamp()}* ${printableLine(redactor.text(text))}\n`
  const block = (title: string, bytes: string): string =>
    `${stamp()}${title}, ${bytes.length} bytes (0x${hex(bytes.length, 1)})\n${rowsOf(redactor.bytes(bytes)).join('')}`
  let protocol = ''
  return (event) => {
    const received = headerBlockOf(event)
      ?.bytes.toString('latin1')
      .match(/.*\r?\n/g)
    if (received) return output.write(received.map((line) => block('<= Recv header', line)).join(''))
    switch (event.type) {
      case 'start':
        protocol = event.protocol
        return undefined
      case 'connection':
        return output.write(
          info(
            `${event.connection.reused ? 'reusing the connection' : 'connected'} to ${event.connection.remote}`,
          ),
        )
      case 'note':
        return output.write(info(event.note.message))
      case 'request':
        return output.write(block('=> Send header', headText(event.head, event.version ?? protocol)))
      case 'sent':
        return event.part === 'body'
          ? output.write(block('=> Send data', event.bytes.toString('latin1')))
          : undefined
      case 'body':
        return output.write(block('<= Recv data', event.bytes.toString('latin1')))
      default:
        return event.type === 'end' && event.error ? output.write(info(event.error.message)) : undefined
    }
  }
}

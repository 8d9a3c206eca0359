import type { Listener } from '../../core/events.ts'
import { printable } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import type { Output } from './output.ts'

const previewBytes = 16

/** Messages from a WebSocket's server, for a terminal. */
export function messageView(output: Output): Listener {
  return (event) => {
    if (event.type !== 'message' || event.direction !== 'received') return undefined
    const { bytes, binary } = event
    const preview =
      bytes.toString('hex', 0, previewBytes).replace(/..(?!$)/g, '$& ') +
      (bytes.length > previewBytes ? ' …' : '')
    const text = binary
      ? output.colors.dim(`[${formatSize(bytes.length)} of binary data] ${preview}`)
      : printable(bytes.toString())
    return output.write(`${output.colors.green('<')} ${text.replaceAll('\n', '\n  ')}\n`)
  }
}

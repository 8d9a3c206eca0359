import { formatSize } from '../core/units.ts'
import { looksBinary } from './binary.ts'
import type { Output } from './output.ts'
import type { BodyWriter } from './response-view.ts'
import { TerminalText } from './terminal-text.ts'

/** A body for a person to read: text is made safe, and anything else is summarised. */
export function terminalBody(output: Output): BodyWriter {
  const text = new TerminalText()
  let binary: boolean | undefined
  let size = 0
  return {
    write(bytes) {
      size += bytes.length
      binary ??= looksBinary(bytes)
      return binary ? undefined : output.write(text.push(bytes))
    },
    end: () =>
      output.write(binary ? `[${formatSize(size)} of binary data; save it with -o FILE]\n` : text.end()),
  }
}

import { looksBinary } from '../../core/binary.ts'
import { fromByteString } from '../../core/fields.ts'
import { printable } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { TerminalText } from '../../report/terminal/text.ts'
import { bodyLength, headBytes, headText, type Request } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import type { Context } from '../context.ts'

/** Exact into a pipe or a file. On a terminal it is masked and made safe, like any other view. */
export async function printDryRun(
  request: Request,
  { stdout, diagnostics: { redactor } }: Context,
): Promise<void> {
  if (!stdout.isTerminal) {
    await stdout.write(headBytes(request))
    for (const bytes of slicesOf(request.body)) await stdout.write(bytes)
    return
  }
  stdout.write(printable(redactor.source(fromByteString(headText(request)))))
  const text = new TerminalText()
  for (const bytes of slicesOf(request.body)) {
    if (looksBinary(bytes)) return stdout.write(`[${formatSize(bodyLength(request.body))} of binary data]\n`)
    await stdout.write(redactor.source(text.push(bytes)))
  }
  stdout.write(text.end())
}

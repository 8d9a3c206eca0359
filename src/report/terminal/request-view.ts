import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Capture } from '../../client/engine/recorder.ts'
import { looksBinary } from '../../core/binary.ts'
import type { Addition, Listener } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { KiB, limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { oddCharacterIn } from '../../wire/message/odd-characters.ts'
import type { Output } from './output.ts'

/** Read beyond what is shown, so that a credential across the cut is still recognised. */
const lookAhead = 16 * KiB

/** On a terminal, shows what an editor hides. In a head, a bare LF is one such thing. */
function visible(line: string, inHead: boolean, { isTerminal, colors }: Output): string {
  const text = printableLine(line.replace(/\r?\n$/, ''))
  if (!isTerminal) return text
  const kept = text.trimEnd()
  const marked = (kept + text.slice(kept.length).replaceAll(' ', colors.yellow('·'))).replaceAll(
    '\t',
    colors.yellow('→'),
  )
  const bareLf = line.endsWith('\n') && !line.endsWith('\r\n')
  return bareLf ? marked + (inHead ? colors.yellow : colors.dim)('␊') : marked
}

/** One line without its end, made safe, with what an editor hides and what only looks like ASCII pointed out. */
export function markedLine(line: string, inHead: boolean, output: Output): string {
  const odd = oddCharacterIn(line)
  // Prose in a body has its dashes and quotes by right.
  const pointer =
    odd && (inHead || odd.code === 'invisible-character')
      ? output.colors.yellow(`  ← ${odd.name} at column ${odd.index + 1}`)
      : ''
  return visible(line, inHead, output) + pointer
}

function quoted(text: string, inHead: boolean, output: Output, mark: string = ''): string {
  const lines = text.split(/(?<=\n)/).map((line) => {
    const shown = markedLine(line, inHead, output)
    return `${output.colors.dim('>')}${shown && ` ${shown}`}${mark}\n`
  })
  return lines.join('')
}

export function formatHead(
  head: string,
  additions: readonly Addition[],
  output: Output,
  redactor: Redactor,
): string {
  let offset = 0
  const entries = head.split(/(?<=\n)(?![ \t])/).map((entry) => {
    const by = additions.find(({ start, end }) => offset >= start && offset < end)?.by
    offset += entry.length
    const mark = by ? output.colors.dim(`  ← ${printableLine(by)}`) : ''
    return quoted(redactor.source(fromByteString(entry)), true, output, mark)
  })
  return entries.join('')
}

function formatBody(body: Capture, output: Output, redactor: Redactor): string {
  const aside = (text: string): string => `${output.colors.dim(`> [${text}]`)}\n`
  if (looksBinary(body.bytes)) return aside(`${formatSize(body.length)} of binary data`)
  const text = redactor.source(body.bytes.toString())
  const shown = quoted(text.slice(0, limits.printedBodyBytes), false, output)
  return body.cut || text.length > limits.printedBodyBytes
    ? shown + aside(`${formatSize(body.length)} in all`)
    : shown
}

/** --print-request: each request as it is written to the connection. */
export function requestView(output: Output, redactor: Redactor): Listener {
  let isFramed = false
  let additions: readonly Addition[] = []
  let body = new Capture(limits.printedBodyBytes + lookAhead)
  const flush = (): void => {
    if (body.length === 0) return
    output.write(`${formatBody(body, output, redactor)}\n`)
    body = new Capture(limits.printedBodyBytes + lookAhead)
  }
  return (event) => {
    if (event.type === 'start') isFramed = event.protocol === 'HTTP/2' || event.protocol === 'HTTP/3'
    if (event.type === 'request' || event.type === 'phase' || event.type === 'end') flush()
    if (event.type === 'request') additions = event.additions ?? []
    if (event.type === 'request' && isFramed) {
      const lines = event.head.headers.map(([name, value]) => `${name}: ${value}\r\n`)
      output.write(formatHead(`${lines.join('')}\r\n`, additions, output, redactor))
    }
    if (event.type !== 'sent') return
    if (event.part === 'body') body.add(event.bytes)
    if (event.part === 'head' && !isFramed)
      output.write(formatHead(event.bytes.toString('latin1'), additions, output, redactor))
  }
}

// What `listen` shows of each request that it echoes.
import { isUtf8 } from 'node:buffer'
import { fromByteString } from '../../../core/fields.ts'
import { printableLine } from '../../../core/printable.ts'
import { plural } from '../../../core/units.ts'
import { markedLine } from '../../../report/terminal/request-view.ts'
import { parseRaw } from '../../../wire/message/parse.ts'
import { headText, type Request } from '../../../wire/message/request.ts'
import type { RequestHandler } from '../answering.ts'
import { findingsIn } from '../findings.ts'
import { clock, type Screen } from './outputs.ts'

const longestLabel = 200

/** A request as a person can read it, ending in a blank line. */
function forTerminal(bytes: Buffer, request: Request, { diagnostics, stdout }: Screen): string {
  const summary = (length: number): string =>
    `${stdout.colors.dim(`[${plural(length, 'byte')} of binary data; use --save or a pipe to keep them]`)}\n`
  if (/[\0-\x08]/.test(request.line.method)) return `${summary(bytes.length)}\n`
  const head = headText(request)
  const body = bytes.subarray(head.length)
  const binary = body.includes(0) || !isUtf8(body)
  const marked = (part: string, inHead: boolean): string =>
    diagnostics.redactor
      .source(part)
      .replace(/[^\n]*\n|[^\n]+/g, (line) => `${markedLine(line, inHead, stdout)}\n`)
  const text = marked(fromByteString(head), true) + (binary ? '' : marked(body.toString(), false))
  if (binary) return `${text}${summary(body.length)}\n`
  return text.endsWith('\n\n') ? text : `${text}${text.endsWith('\n') ? '\n' : '\n\n'}`
}

function labelOf({ line }: Request, { diagnostics }: Screen): string {
  // Masked before it is cut, since half a secret would not be recognised.
  const label = diagnostics.redactor.source(fromByteString(`${line.method} ${line.target} ${line.version}`))
  return printableLine(label.length > longestLabel ? `${label.slice(0, longestLabel)}…` : label)
}

/** `save` gives the path of the file, if there is one. */
export function echoView(screen: Screen, save: (bytes: Buffer) => string | undefined): RequestHandler {
  const { stdout, diagnostics } = screen
  let count = 0
  return ({ bytes, remote, problem }) => {
    const saved = save(bytes)
    const request = parseRaw(bytes)
    const facts = [
      `#${++count} ${problem ? 'not a whole request' : labelOf(request, screen)}`,
      plural(bytes.length, 'byte') + (remote ? ` from ${remote}` : ''),
      ...(saved ? [`saved as ${printableLine(saved)}`] : []),
    ]
    diagnostics.status(`${clock()} ${facts.join(', ')}`)
    if (!problem)
      for (const finding of findingsIn(request, true)) diagnostics.status(`#${count} * ${finding}`)
    if (problem) {
      const message = [problem.message, problem.evidence.join(' ')].filter(Boolean).join('. ')
      diagnostics.note({ level: 'warning', code: 'unframed-request', message, hint: problem.hint })
    }
    return stdout.write(stdout.isTerminal ? forTerminal(bytes, request, screen) : bytes)
  }
}

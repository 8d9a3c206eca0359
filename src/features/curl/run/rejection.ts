// The responses that curl rejects. The plain command reads them, with a warning.
import { OnwireError, type Reason } from '../../../core/errors.ts'
import type { Listener, ResponseHead } from '../../../core/events.ts'
import { fieldTokens, fieldValues } from '../../../core/fields.ts'
import { KiB } from '../../../core/limits.ts'
import { lastOption, type ParsedOption } from '../command/options.ts'

const longestLine = 100 * KiB

export function transferCodings({ headers }: ResponseHead): string[] {
  return fieldTokens(headers, 'transfer-encoding').filter((coding) => !/^(chunked|identity)$/.test(coding))
}

function faultIn(head: ResponseHead, takesCodings: boolean): [problem: string, reason?: Reason] | undefined {
  const text = head.bytes.toString('latin1')
  const lines = text.split(/\r?\n/).slice(1, -2)
  if (/^HTTP\/(1\.[2-9]|[04-9])/.test(text)) return ['its version of HTTP is unknown', 'not-http1']
  if (head.status < 100) return ['its status is below 100', 'not-http1']
  if (lines.some((line) => line.length > longestLine)) return ['a header is over 100 KiB', 'header-too-large']
  if (/\0|\r(?!\n)/.test(text)) return ['its head holds a NUL or a lone CR']
  if (lines.some((line) => !/^[ \t]|:/.test(line))) return ['a line of its head has no colon']
  if (new Set(fieldValues(head.headers, 'location').filter(Boolean)).size > 1)
    return ['its Location headers disagree']
  if (!takesCodings && transferCodings(head).length > 0)
    return ['it has a transfer coding that was not asked for', 'bad-content-encoding']
  return undefined
}

/** It throws, which ends the transfer. */
export function rejecting(options: readonly ParsedOption[]): Listener {
  const takesCodings = Boolean(lastOption(options, 'tr-encoding') ?? lastOption(options, 'raw'))
  let spoken = ''
  let startsBlank = false
  return (event) => {
    if (event.type === 'start') spoken = event.protocol
    if (event.type === 'note') startsBlank ||= event.note.code === 'leading-blank-line'
    if (event.type !== 'head' || event.head.bytes.length === 0) return
    let fault = faultIn(event.head, takesCodings)
    if (startsBlank) fault = ['it starts with a blank line', 'not-http1']
    if (spoken === 'HTTP/1.1' && /^HTTP\/[23]/.test(event.head.version) && !lastOption(options, 'http2'))
      fault = ['it names another version of HTTP than the request']
    if (fault)
      throw new OnwireError('malformed-response', `curl rejects this response: ${fault[0]}`, {
        reason: fault[1],
        hint: 'to see it, send the request with the plain onwire command',
      })
  }
}

// Streams of one record to a line. A line is shown as it comes, once its start says how.
import { printable } from '../../../core/printable.ts'
import type { Colors } from '../output.ts'
import { type Formatter, plainText } from '../text.ts'
import { JsonFormatter } from './json-formatter.ts'

/** Each line gets a new formatter, chosen by its start, so a bad line spoils no other. */
function byLine(
  begin: (start: string) => [shown: string, taken: number, rest: Formatter],
  isUndecided: (start: string) => boolean = () => false,
): Formatter {
  let line: Formatter | undefined
  let start = ''
  function open(): string {
    const [shown, taken, rest] = begin(start)
    const text = start.slice(taken)
    line = rest
    start = ''
    return shown + rest.push(text)
  }
  function extend(text: string): string {
    if (text === '') return ''
    if (line) return line.push(text)
    start += text
    return isUndecided(start) ? '' : open()
  }
  function end(): string {
    const shown = (start === '' ? '' : open()) + (line?.end() ?? '')
    line = undefined
    return shown
  }
  return {
    push: (text) =>
      text
        .split(/\r?\n/)
        .map((part, index) => (index === 0 ? extend(part) : `${end()}\n${extend(part)}`))
        .join(''),
    end,
  }
}

export function jsonLines(colors: Colors): Formatter {
  return byLine(() => ['', 0, new JsonFormatter(colors, { indent: false })])
}

export function eventStream(colors: Colors): Formatter {
  const comment: Formatter = { push: (text) => colors.dim(printable(text)), end: () => '' }
  const lines = byLine(
    (start) => {
      if (start.startsWith(':')) return ['', 0, comment]
      const field = /^(data|event|id|retry):/.exec(start)?.[0] ?? ''
      const rest = /^data: ?[[{]/.test(start) ? new JsonFormatter(colors, { indent: false }) : plainText
      return [field && colors.bold(field), field.length, rest]
    },
    (start) => ['data: ', 'event', 'id', 'retry'].some((opening) => opening.startsWith(start)),
  )
  // In an event stream a lone CR ends a line too.
  return { push: (text) => lines.push(text.replace(/\r\n?/g, '\n')), end: lines.end }
}

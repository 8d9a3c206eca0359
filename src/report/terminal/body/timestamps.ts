// Says when each record of a live stream arrived.
import type { Colors } from '../output.ts'
import type { Formatter } from '../text.ts'

export type Clock = () => Date

const width = '00:00:00.000 '.length

function timeOfDay(date: Date): string {
  return `${date.toTimeString().slice(0, 8)}.${String(date.getMilliseconds()).padStart(3, '0')}`
}

/** A record is a line, or a paragraph: the lines up to a blank one. */
export function timestamped(
  inner: Formatter,
  record: 'line' | 'paragraph',
  clock: Clock,
  colors: Colors,
): Formatter {
  let midLine = false
  let midRecord = false
  function stamp(text: string): string {
    return text.replace(/[^\n]+|\n/g, (part) => {
      if (part === '\n') {
        midRecord &&= midLine && record === 'paragraph'
        midLine = false
        return part
      }
      const margin = midLine ? '' : midRecord ? ' '.repeat(width) : `${colors.dim(timeOfDay(clock()))} `
      ;[midLine, midRecord] = [true, true]
      return margin + part
    })
  }
  return { push: (text) => stamp(inner.push(text)), end: () => stamp(inner.end()) }
}

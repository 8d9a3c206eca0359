// A pull, a push or a build for a person to watch: a line for each step, and one passing line for the transfers.
import type { Screen } from '../../client/engine/platform.ts'
import { type Backpressure, both } from '../../core/events.ts'
import { type Json, type JsonObject, tryParseObject } from '../../core/json.ts'
import { printable, printableLine } from '../../core/printable.ts'
import { formatSize } from '../../core/units.ts'
import { progressBar } from '../../report/terminal/progress.ts'
import { unstyled } from '../../report/terminal/string-width.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { errorTextIn } from './docker-verdict.ts'
import { lineReader } from './json-lines.ts'
import { member } from './targets.ts'

interface Layer {
  status: string
  current: number
  total: number
}

const countIn = (value: Json | undefined): number => (typeof value === 'number' && value > 0 ? value : 0)

function summaryOf(layers: readonly Layer[]): string {
  return [...new Set(layers.map(({ status }) => status))]
    .map((status) => {
      const own = layers.filter((layer) => layer.status === status)
      const sum = (key: 'current' | 'total'): number => own.reduce((all, layer) => all + layer[key], 0)
      const [current, total] = [sum('current'), sum('total')]
      if (total < current) return printableLine(status)
      return `${printableLine(status)} ${progressBar(current / total)} ${formatSize(current)} of ${formatSize(total)}`
    })
    .join(', ')
}

export function dockerProgress(screen: Screen): BodyWriter {
  const moving = new Map<string, Layer>()
  let pressure: Backpressure

  /** What stays on the screen. Undefined for a message that is not understood. */
  function textOf(message: JsonObject): string | undefined {
    const { stream, status, id, progressDetail } = message
    // It is shown as the request's error.
    if (errorTextIn(message) !== undefined) return ''
    if (typeof stream === 'string') return printable(unstyled(stream))
    if (typeof status !== 'string') return undefined
    const name = typeof id === 'string' ? id : ''
    const current = countIn(member(progressDetail, 'current'))
    if (current > 0) moving.set(name, { status, current, total: countIn(member(progressDetail, 'total')) })
    else moving.delete(name)
    return current > 0 ? '' : `${printableLine(name ? `${name}: ${status}` : status)}\n`
  }

  const lines = lineReader((line) => {
    const message = tryParseObject(line)
    const text = (message && textOf(message)) ?? `${screen.colors.dim(printableLine(line))}\n`
    pressure = both(pressure, screen.write(text))
  })
  function drawn(status: string): Backpressure {
    screen.showStatus(status)
    const result = pressure
    pressure = undefined
    return result
  }
  return {
    write(bytes) {
      lines.write(bytes)
      return drawn(summaryOf([...moving.values()]))
    },
    end() {
      lines.end()
      return drawn('')
    },
  }
}

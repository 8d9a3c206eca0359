// The Server-Timing field (W3C Server Timing §2).
import { type Field, fieldValues, fromByteString, isToken } from './fields.ts'

export interface ServerMetric {
  name: string
  /** Milliseconds. */
  duration: number | null
  description: string | null
}

/** Splits at a separator that is not in a quoted string. */
function split(text: string, separator: ',' | ';'): string[] {
  const pieces = text.match(new RegExp(`(?:"(?:[^"\\\\]|\\\\.?)*"?|[^"${separator}])+`, 'g'))
  return (pieces ?? []).map((piece) => piece.trim())
}

/** The first of that name counts. */
function parameter(parameters: readonly string[], name: string): string | null {
  for (const each of parameters) {
    const [, key, value = ''] = /^([^\s=]+)\s*=\s*(.*)$/s.exec(each) ?? []
    if (key?.toLowerCase() === name) return /^"(.*)"$/s.exec(value)?.[1]?.replace(/\\(.)/g, '$1') ?? value
  }
  return null
}

/** An entry with no usable name is left out. */
export function serverMetrics(fields: readonly Field[]): ServerMetric[] {
  return fieldValues(fields, 'server-timing')
    .flatMap((value) => split(fromByteString(value), ','))
    .flatMap((entry) => {
      const [name = '', ...parameters] = split(entry, ';')
      const ms = Number.parseFloat(parameter(parameters, 'dur') ?? '')
      const duration = Number.isFinite(ms) ? ms : null
      return isToken(name) ? [{ name, duration, description: parameter(parameters, 'desc') }] : []
    })
}

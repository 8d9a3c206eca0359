import { KiB, MiB } from './limits.ts'

const millisecondsIn: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000 }
// Node's timers fire at once when asked to wait longer than this.
const longestTimer = 2 ** 31 - 1

/** Milliseconds for `500ms`, `2s`, `1m30s` or bare seconds; undefined for anything else. */
export function parseDuration(text: string): number | undefined {
  const written = text.trim().toLowerCase()
  const spelled = /^(\d+(\.\d+)?|\.\d+)$/.test(written) ? `${written}s` : written
  let total = 0
  const rest = spelled.replace(/(\d+(?:\.\d+)?|\.\d+)(ms|s|m|h)/gy, (_, amount: string, unit: string) => {
    total += Number(amount) * (millisecondsIn[unit] ?? 0)
    return ''
  })
  return rest === '' && spelled !== '' ? Math.min(total, longestTimer) : undefined
}

export function formatDuration(ms: number): string {
  return ms < 1000 ? `${Number(ms.toFixed(1))}ms` : `${Number((ms / 1000).toFixed(2))}s`
}

/** Bytes for `512`, `64k`, `10MiB` or `1g` (powers of 1024); undefined for anything else. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+)\s*(?:([kmg])(?:i?b)?|b)?$/.exec(text.trim().toLowerCase())
  if (!match) return undefined
  const size = Number(match[1]) * KiB ** ' kmg'.indexOf(match[2] ?? ' ')
  return Number.isSafeInteger(size) ? size : undefined
}

export function formatSize(bytes: number): string {
  if (bytes < KiB) return plural(bytes, 'byte')
  const [unit, size] = bytes < MiB ? ['KiB', KiB] : bytes < KiB * MiB ? ['MiB', MiB] : ['GiB', KiB * MiB]
  return `${Number((bytes / size).toFixed(1))} ${unit}`
}

export function plural(count: number, noun: string, nouns: string = `${noun}s`): string {
  return `${count} ${count === 1 ? noun : nouns}`
}

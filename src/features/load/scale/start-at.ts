// --start-at: loads on several machines begin together, as far as their clocks agree.
import { setTimeout as sleep } from 'node:timers/promises'
import { usageError } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import { formatDuration } from '../../../core/units.ts'
import type { AddonFactory } from '../driver.ts'

const longestWaitMs = 7 * 24 * 3_600_000
/** Less than this does not move a step of the timeline. */
const toleratedMs = 500

/** In milliseconds since 1970. */
export function parseStart(text: string): number {
  const written = text.trim().toUpperCase()
  const [, day, time, zone] =
    /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(Z|UTC|[+-]\d\d:?\d\d)?$/.exec(written) ?? []
  if (day && !zone)
    throw usageError(
      `--start-at ${excerpt(text)} has no time zone`,
      'add Z for UTC, or an offset such as +02:00',
    )
  // Date.parse takes 30 February for a day in March.
  const isDay = day && new Date(`${day}Z`).toJSON()?.startsWith(day)
  const ms = isDay
    ? Date.parse(`${day}T${time?.replace(',', '.')}${zone?.replace('UTC', 'Z')}`)
    : Number(/^@?(\d{10}(?:\.\d+)?)$/.exec(written)?.[1]) * 1000
  if (!Number.isNaN(ms)) return ms
  throw usageError(
    `--start-at takes a date and time, or seconds since 1970, not ${excerpt(text)}`,
    'write it as 2030-01-31T09:00:00Z, or as $(($(date +%s) + 30))',
  )
}

export const addon: AddonFactory = (values) => {
  const at = parseStart(values.at(-1) ?? '')
  const when = new Date(at).toISOString()
  if (at - Date.now() > longestWaitMs)
    throw usageError(`--start-at is ${when}, which is over a week away`, 'check the date, and the clock')
  return {
    async start(_workload, load) {
      const lateMs = Date.now() - at
      if (lateMs > toleratedMs) {
        const message = `the load starts ${formatDuration(lateMs)} after --start-at`
        load.note({
          level: 'warning',
          code: 'late-start',
          message,
          hint: 'give a later time, and check the clock',
        })
      } else if (lateMs < 0) {
        load.note({ level: 'notice', code: 'waiting', message: `waiting until ${when}` })
        await sleep(-lateMs, undefined, { signal: load.signal }).catch(() => {})
      }
    },
  }
}

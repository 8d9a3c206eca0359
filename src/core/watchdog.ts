// One timer for the idle limits of all exchanges. Nearly every limit is withdrawn long before it is due.
import { now } from './events.ts'

export interface Alarm {
  due: number
  /** Its place among those that are set, or -1. */
  slot: number
  readonly owner: { wake(): void }
}

const alarms: Alarm[] = []
let timer: NodeJS.Timeout | undefined
let timerDue = Number.POSITIVE_INFINITY

function arm(due: number): void {
  clearTimeout(timer)
  timerDue = due
  // Timers run before pending reads, so the verdict waits a turn: the silence may have been ours.
  timer = setTimeout(() => setImmediate(ring), Math.max(1, Math.min(due - now(), 2 ** 30)))
}

function ring(): void {
  const time = now()
  for (const alarm of alarms.filter(({ due }) => due <= time)) {
    clearAlarm(alarm)
    alarm.owner.wake()
  }
  clearTimeout(timer)
  timerDue = Number.POSITIVE_INFINITY
  if (alarms.length > 0) arm(alarms.reduce((first, { due }) => Math.min(first, due), timerDue))
}

/** While any alarm is set, the process stays alive. */
export function setAlarm(alarm: Alarm, due: number): void {
  alarm.due = due
  if (alarm.slot < 0) alarm.slot = alarms.push(alarm) - 1
  if (due < timerDue) arm(due)
  else if (alarms.length === 1) timer?.ref()
}

export function clearAlarm(alarm: Alarm): void {
  const last = alarm.slot < 0 ? undefined : alarms.pop()
  if (!last) return
  if (last !== alarm) alarms[alarm.slot] = last
  last.slot = alarm.slot
  alarm.slot = -1
  if (alarms.length === 0) timer?.unref()
}

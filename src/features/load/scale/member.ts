// A thread's part in a load that the main thread leads.
import type { MessagePort } from 'node:worker_threads'
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import { savedError } from '../../../report/formats/saved.ts'
import type { Addon } from '../driver.ts'
import type { News, Order } from './messages.ts'

const glimpseMs = 500

/** Its load never returns: the main thread makes the report, and ends this one. */
export function memberAddon(port: MessagePort, redactor: Redactor, keptJson: () => object[]): Addon {
  const tell = (news: News): void => port.postMessage(news)
  let timer: NodeJS.Timeout | undefined
  return {
    async start(_workload, load) {
      tell({ type: 'ready' })
      const { thread, threads, start, memory, isWatched } = await new Promise<Order & { type: 'go' }>(
        (resolve) => port.on('message', (order: Order) => order.type === 'go' && resolve(order)),
      )
      Object.assign(load.options.share, { thread, threads, start, memory })
      load.onNote = ({ message, hint, place, ...note }) =>
        tell({
          type: 'note',
          note: {
            ...note,
            message: redactor.text(message),
            hint: redactor.hint(hint),
            place: place && { ...place, text: undefined },
          },
        })
      if (!isWatched) return
      timer = setInterval(() => {
        const { tally, timeline, elapsedMs } = load.meter
        tell({ type: 'glimpse', glimpse: { tally: tally.data, timeline: timeline.data, elapsedMs } })
      }, glimpseMs)
    },
    measured({ measurement, stoppedBy, failedRun, failuresText }) {
      clearInterval(timer)
      const result = {
        measurement,
        stoppedBy: stoppedBy && savedError(stoppedBy, redactor),
        failedRun: failedRun && savedError(failedRun, redactor),
        failuresText,
        kept: keptJson(),
      }
      tell({ type: 'result', result })
      return new Promise(() => {})
    },
  }
}

// Every key of the workbench on captured traffic.
import {
  everywhere,
  helpText,
  type Keymap,
  moveKeys,
  responseHints,
  responseKeys,
  when,
} from '../bindings.ts'
import type { Hint } from '../overlays/overlay.ts'
import type { TrafficBench } from './traffic.ts'

export const keymap: Keymap<TrafficBench> = [
  {
    Move: [
      ...moveKeys,
      {
        keys: ['/'],
        help: 'find by method or URL',
        modes: ['tree', 'request'],
        run: (bench) => bench.find(),
      },
      {
        keys: ['enter'],
        label: 'Enter',
        help: 'read the response',
        run: (bench) => bench.showTab(bench.response.tab),
      },
    ],
    General: [
      {
        keys: ['?'],
        help: '',
        run: ({ overlays }) => overlays.read('Keys', (width) => helpText(keymap, width)),
      },
      { keys: ['L'], help: "the log, and program's output", run: (bench) => bench.showLog() },
      { keys: ['ctrl+l'], label: 'Ctrl+L', help: 'redraw', run: ({ screen }) => screen.forget() },
      {
        keys: ['ctrl+c'],
        label: 'Ctrl+C',
        help: 'cancel a send, or quit',
        modes: everywhere,
        run: (bench) => bench.cancel() || bench.quit(),
      },
      { keys: ['q'], help: 'quit', run: (bench) => bench.quit() },
    ],
  },
  {
    Request: [
      { keys: ['e', 'i'], label: 'e', help: 'edit it, to send again', run: (bench) => bench.beginEdit() },
      {
        keys: ['ctrl+r'],
        label: 'Ctrl+R',
        help: 'send it again',
        modes: everywhere,
        run: (bench) => bench.resend(),
      },
      {
        keys: ['ctrl+s'],
        label: 'Ctrl+S',
        help: 'save it to a file',
        modes: everywhere,
        run: (bench) => bench.save(),
      },
      { keys: ['m'], help: 'mark it', run: (bench) => bench.mark() },
      { keys: ['c'], help: 'compare with the marked', run: (bench) => bench.compare() },
    ],
    Response: responseKeys,
  },
]

export function hintsFor(bench: TrafficBench): Hint[] {
  const { mode, reply, exchanges } = bench
  if (mode === 'typing')
    return [
      ['Ctrl+R', 'send'],
      ['Ctrl+S', 'save'],
      ['Esc', 'stop editing'],
      ['Ctrl+Z', 'undo'],
    ]
  const showAll = when(exchanges.query, ['Esc', 'show all'])
  if (!reply) return [...showAll, ['L', 'log'], ['q', 'quit']]
  if (mode === 'response') return [...responseHints(bench), ['e', 'edit']]
  return [
    ...showAll,
    ['Enter', 'read'],
    ['e', 'edit and resend'],
    ['Ctrl+S', 'save'],
    exchanges.marked && exchanges.marked !== exchanges.list.current ? ['c', 'compare'] : ['m', 'mark'],
    ['L', 'log'],
    ['q', 'quit'],
    ['/', 'find'],
  ]
}

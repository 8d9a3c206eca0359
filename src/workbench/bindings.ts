// A table of keys, the help that is made from it, and the keys that every screen has.

import { fit } from '../report/terminal/string-width.ts'
import type { App } from './app.ts'
import type { Mode } from './layout.ts'
import type { Hint } from './overlays/overlay.ts'
import { tabNames } from './panes/tabs.ts'
import * as reading from './reading.ts'
import { style } from './screen/style.ts'

export interface Binding<Bench> {
  keys: string[]
  /** As the help writes them, if not as `keys` are. */
  label?: string
  /** Empty keeps it out of the help. */
  help: string
  /** By default all but `typing`. */
  modes?: Mode[]
  run(bench: Bench, key: string): unknown
}

/** The two columns of the help, each with its groups by title. */
export type Keymap<Bench> = [left: Record<string, Binding<Bench>[]>, right: Record<string, Binding<Bench>[]>]

export const everywhere: Mode[] = ['tree', 'request', 'response', 'typing']

export const moveKeys: Binding<App>[] = [
  { keys: [], label: '↑ ↓ j k', help: 'a row; also the mouse wheel', run: () => {} },
  { keys: [], label: 'PgUp PgDn g G', help: 'a page; the top, the end', run: () => {} },
  {
    keys: ['tab', 'shift+tab'],
    label: 'Tab Shift+Tab',
    help: 'the next or previous pane',
    run: (bench, key) => bench.turn(key === 'tab' ? 1 : -1),
  },
  { keys: ['z'], help: 'zoom the pane', run: (bench) => bench.zoom() },
]

export const responseKeys: Binding<App>[] = [
  {
    keys: tabNames.map((_, index) => String(index + 1)),
    label: `1-${tabNames.length}`,
    help: 'go to a tab',
    run: (bench, key) => bench.showTab(tabNames[Number(key) - 1] ?? 'Body'),
  },
  {
    keys: ['[', ']'],
    label: '[ ] ← →',
    help: 'the previous or next tab',
    run: ({ response }, key) => response.turn(key === ']' ? 1 : -1),
  },
  {
    keys: ['left', 'h', 'right', 'l'],
    help: '',
    modes: ['response'],
    run: ({ response }, key) => response.turn(/^(left|h)$/.test(key) ? -1 : 1),
  },
  { keys: ['/'], help: 'search, in the response', modes: ['response'], run: reading.search },
  {
    keys: ['n', 'N'],
    help: 'the next or previous match',
    run: (bench, key) => reading.searchAgain(bench, key === 'n' ? 1 : -1),
  },
  { keys: ['f'], help: 'filter by JSONPath', run: reading.filter },
  {
    keys: ['o', 'O'],
    help: 'fold JSON: here, or all',
    run: (bench, key) => reading.fold(bench, key === 'o' ? 'toggle' : 'all'),
  },
  {
    keys: ['y', 'w'],
    help: 'copy or save the body',
    run: (bench, key) => (key === 'y' ? reading.copyBody(bench) : reading.saveBody(bench)),
  },
]

export function bindingFor<Bench>(
  keymap: Keymap<Bench>,
  key: string,
  mode: Mode,
): Binding<Bench> | undefined {
  return keymap
    .flatMap((groups) => Object.values(groups).flat())
    .find(({ keys, modes }) => keys.includes(key) && (modes ? modes.includes(mode) : mode !== 'typing'))
}

export function helpText<Bench>(keymap: Keymap<Bench>, width: number): string {
  const [left = [], right = []] = keymap.map((groups, column) =>
    Object.entries(groups).flatMap(([title, bindings]) => [
      style.bold(` ${title}`),
      ...bindings
        .filter(({ help }) => help !== '')
        .map(
          ({ keys, label = keys.join(' '), help }) =>
            ` ${style.cyan(label.padEnd(column === 0 ? 13 : 7))} ${help}`,
        ),
    ]),
  )
  if (width < 78) return [...left, ...right].join('\n')
  return Array.from(
    { length: Math.max(left.length, right.length) },
    (_, y) => fit(left[y] ?? '', 43) + (right[y] ?? ''),
  ).join('\n')
}

export const when = (applies: unknown, ...hints: Hint[]): Hint[] => (applies ? hints : [])

export function responseHints({ response, reply }: App): Hint[] {
  return [
    ['Esc', 'back'],
    ['←→', 'tabs'],
    ...when(response.folding, ['o', 'fold'], ['O', 'unfold all']),
    ['/', 'search'],
    ...when(response.pager.query, ['n', 'next']),
    ['f', 'filter'],
    ...when(!response.folding && reply && response.bodyOf(reply).isJson, ['o', 'fold']),
    ['y', 'copy'],
    ['w', 'save'],
    ['z', 'zoom'],
  ]
}

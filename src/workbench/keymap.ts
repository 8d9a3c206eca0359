// Every key of the main screen. The help and the line of hints come from this table.

import { fit } from '../report/terminal/string-width.ts'
import * as actions from './actions.ts'
import type { Hint } from './overlays/overlay.ts'
import { tabNames } from './panes/tabs.ts'
import { style } from './screen/style.ts'
import type { Workbench } from './workbench.ts'

export type Mode = 'tree' | 'request' | 'response' | 'typing'

interface Binding {
  keys: string[]
  /** As the help writes them, if not as `keys` are. */
  label?: string
  /** Empty keeps it out of the help. */
  help: string
  /** By default all but `typing`. */
  modes?: Mode[]
  run(bench: Workbench, key: string): unknown
}

const newRequest = '### New request\nGET http://127.0.0.1:8080/'
const everywhere: Mode[] = ['tree', 'request', 'response', 'typing']

const groups: Record<string, Binding[]> = {
  Move: [
    { keys: [], label: '↑ ↓ j k', help: 'a row; also the mouse wheel', run: () => {} },
    { keys: [], label: 'PgUp PgDn g G', help: 'a page; the top, the end', run: () => {} },
    {
      keys: ['tab', 'shift+tab'],
      label: 'Tab Shift+Tab',
      help: 'the next or previous pane',
      run: (bench, key) => bench.turn(key === 'tab' ? 1 : -1),
    },
    {
      keys: ['left', 'h', 'right', 'l'],
      label: '← → h l',
      help: 'close or open in the tree',
      modes: ['tree'],
      run: ({ tree }, key) => tree.fold(/^(left|h)$/.test(key) ? 'close' : 'open'),
    },
    { keys: ['/'], help: 'find a request', modes: ['tree', 'request'], run: actions.find },
    { keys: ['z'], help: 'zoom the pane', run: (bench) => bench.zoom() },
  ],
  Send: [
    {
      keys: ['enter', 's'],
      label: 'Enter s',
      help: 'send the request',
      run: (bench) => (bench.tree.list.current?.item ? actions.send(bench) : bench.tree.fold('toggle')),
    },
    {
      keys: ['ctrl+c'],
      label: 'Ctrl+C Esc',
      help: 'cancel',
      modes: everywhere,
      run: (bench) => (bench.sender.isRunning ? bench.sender.cancel() : bench.quit()),
    },
    { keys: ['p'], help: 'switch HTTP/2, 3, 1.1', run: actions.switchProtocol },
    { keys: ['c'], help: 'choose the environment', run: actions.chooseEnvironment },
    { keys: ['v'], help: 'see or override variables', run: actions.variables },
    { keys: ['r'], help: 'run the file', run: actions.runFile },
    { keys: ['t'], help: 'run a tag', run: actions.runTag },
    { keys: ['R'], help: 'the steps of the last run', run: actions.showLastRun },
  ],
  General: [
    { keys: ['?'], help: '', run: ({ overlays }) => overlays.read('Keys', helpText) },
    { keys: ['ctrl+l'], label: 'Ctrl+L', help: 'reload and redraw', run: (bench) => bench.reload() },
    {
      keys: ['ctrl+z'],
      label: 'Ctrl+Z',
      help: 'suspend',
      run: (bench) => bench.away(async () => bench.options.suspend()),
    },
    { keys: ['q'], help: 'quit', run: (bench) => bench.quit() },
  ],
  Edit: [
    { keys: ['e', 'i'], label: 'e', help: 'edit here; Esc stops', run: ({ editing }) => editing.begin() },
    { keys: ['E'], help: 'edit in $EDITOR', run: ({ editing }) => editing.inEditor() },
    { keys: ['ctrl+r'], label: 'Ctrl+R', help: 'send while editing', modes: everywhere, run: actions.send },
    { keys: [], label: 'Ctrl+Z', help: 'undo while editing', run: () => {} },
    {
      keys: ['ctrl+s'],
      label: 'Ctrl+S',
      help: 'save the request',
      modes: everywhere,
      run: ({ editing }) => editing.save(),
    },
    { keys: ['u'], help: 'discard the edits', run: ({ editing }) => editing.discard() },
    { keys: ['a'], help: 'add a request', run: ({ editing }) => editing.add(newRequest) },
    { keys: ['P'], help: 'paste a curl command', run: ({ editing }) => editing.addCurl() },
  ],
  Response: [
    {
      keys: tabNames.map((_, index) => String(index + 1)),
      label: `1-${tabNames.length}`,
      help: 'go to a tab',
      run: (bench, key) => bench.showTab(tabNames[Number(key) - 1] ?? 'Body'),
    },
    {
      keys: ['[', ']'],
      help: 'the previous or next tab',
      run: ({ response }, key) => response.turn(key === ']' ? 1 : -1),
    },
    {
      keys: ['left', 'h', 'right', 'l'],
      label: '← → h l',
      help: 'the same, in the response',
      modes: ['response'],
      run: ({ response }, key) => response.turn(/^(left|h)$/.test(key) ? -1 : 1),
    },
    { keys: ['/'], help: 'search, in the response', modes: ['response'], run: actions.search },
    {
      keys: ['n', 'N'],
      help: 'the next or previous match',
      run: (bench, key) => actions.searchAgain(bench, key === 'n' ? 1 : -1),
    },
    { keys: ['f'], help: 'filter by JSONPath', run: actions.filter },
    { keys: ['y'], help: 'copy the body', run: actions.copyBody },
    { keys: ['Y'], help: 'copy the request as curl', run: actions.copyCurl },
    { keys: ['w'], help: 'save the body', run: actions.saveBody },
    { keys: ['H'], help: 'history, and compare', run: actions.history },
  ],
}

export function bindingFor(key: string, mode: Mode): Binding | undefined {
  return Object.values(groups)
    .flat()
    .find(({ keys, modes }) => keys.includes(key) && (modes ? modes.includes(mode) : mode !== 'typing'))
}

function helpText(width: number): string {
  const linesOf = (titles: string[], labelWidth: number): string[] =>
    titles.flatMap((title) => [
      style.bold(` ${title}`),
      ...(groups[title] ?? [])
        .filter(({ help }) => help !== '')
        .map(
          ({ keys, label, help }) => ` ${style.cyan((label ?? keys.join(' ')).padEnd(labelWidth))} ${help}`,
        ),
    ])
  const [left, right] = [linesOf(['Move', 'Send', 'General'], 13), linesOf(['Edit', 'Response'], 7)]
  if (width < 78) return [...left, ...right].join('\n')
  return Array.from(
    { length: Math.max(left.length, right.length) },
    (_, y) => fit(left[y] ?? '', 43) + (right[y] ?? ''),
  ).join('\n')
}

/** The most useful first: a narrow screen drops those at the end. */
export function hintsFor(bench: Workbench): Hint[] {
  const { mode, editing, sender, response, reply, tree } = bench
  const when = (applies: unknown, ...hints: Hint[]): Hint[] => (applies ? hints : [])
  const cancel = when(sender.isRunning, ['Ctrl+C', 'cancel'])
  if (mode === 'typing')
    return [...cancel, ['Esc', 'stop editing'], ['Ctrl+R', 'send'], ['Ctrl+S', 'save'], ['Ctrl+Z', 'undo']]
  const row = tree.list.current
  const first = [...cancel, ...when(editing.draft, ['Ctrl+S', 'save'], ['u', 'discard'])]
  if (!row)
    return [
      ...first,
      ...when(tree.query, ['Esc', 'show all']),
      ['a', 'add a request'],
      ['P', 'paste curl'],
      ['q', 'quit'],
    ]
  if (mode === 'response' && reply)
    return [
      ...first,
      ['Esc', 'back'],
      ['←→', 'tabs'],
      ['/', 'search'],
      ...when(response.pager.query, ['n', 'next']),
      ['f', 'filter'],
      ['y', 'copy'],
      ['w', 'save'],
      ['z', 'zoom'],
      ['H', 'history'],
      ['p', 'protocol'],
      ['Enter', 'send'],
    ]
  return [
    ...first,
    ['Enter', row.item ? 'send' : 'fold'],
    ...when(row.file, ['e', 'edit']),
    tree.query ? ['Esc', 'show all'] : ['/', 'find'],
    mode === 'tree' && reply ? ['1-7', 'response'] : ['Tab', 'pane'],
    ['c', 'env'],
    ...when(row.file, ['v', 'vars'], ['r', 'run file']),
    ['q', 'quit'],
    ['a', 'add'],
    ['H', 'history'],
    ['p', 'protocol'],
  ]
}

// Every key of the main screen. The help and the line of hints come from this table.

import * as actions from './actions.ts'
import { everywhere, helpText, type Keymap, moveKeys, responseHints, responseKeys, when } from './bindings.ts'
import type { Hint } from './overlays/overlay.ts'
import type { Workbench } from './workbench.ts'

const newRequest = '### New request\nGET http://127.0.0.1:8080/'

export const keymap: Keymap<Workbench> = [
  {
    Move: [
      ...moveKeys,
      {
        keys: ['left', 'h', 'right', 'l'],
        label: '← → h l',
        help: 'close or open in the tree',
        modes: ['tree'],
        run: ({ tree }, key) => tree.fold(/^(left|h)$/.test(key) ? 'close' : 'open'),
      },
      { keys: ['/'], help: 'find a request', modes: ['tree', 'request'], run: actions.find },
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
      {
        keys: ['?'],
        help: '',
        run: ({ overlays }) => overlays.read('Keys', (width) => helpText(keymap, width)),
      },
      { keys: ['ctrl+l'], label: 'Ctrl+L', help: 'reload and redraw', run: (bench) => bench.reload() },
      {
        keys: ['ctrl+z'],
        label: 'Ctrl+Z',
        help: 'suspend',
        run: (bench) => bench.away(async () => bench.options.suspend()),
      },
      { keys: ['q'], help: 'quit', run: (bench) => bench.quit() },
    ],
  },
  {
    Edit: [
      { keys: ['e', 'i'], label: 'e', help: 'edit here; Esc stops', run: ({ editing }) => editing.begin() },
      { keys: ['E'], help: 'edit in $EDITOR', run: ({ editing }) => editing.inEditor() },
      { keys: ['ctrl+r'], label: 'Ctrl+R', help: 'send while editing', modes: everywhere, run: actions.send },
      { keys: [], label: 'Tab', help: 'complete a name or header', run: () => {} },
      {
        keys: ['ctrl+s'],
        label: 'Ctrl+S',
        help: 'save the request',
        modes: everywhere,
        run: ({ editing }) => editing.save(),
      },
      {
        keys: ['u'],
        help: 'discard edits, undo m d D',
        run: ({ editing, organizer }) =>
          editing.draft || !organizer.canUndo ? editing.discard() : organizer.undo(),
      },
      { keys: ['a'], help: 'add a request', run: ({ editing }) => editing.add(newRequest) },
      { keys: ['P'], help: 'paste a curl command', run: ({ editing }) => editing.addCurl() },
      {
        keys: ['m', 'f2'],
        label: 'm d D',
        help: 'rename, duplicate, delete',
        run: ({ organizer }) => organizer.rename(),
      },
      { keys: ['d'], help: '', run: ({ organizer }) => organizer.duplicate() },
      { keys: ['D', 'delete'], help: '', run: ({ organizer }) => organizer.delete() },
    ],
    Response: [
      ...responseKeys,
      { keys: ['Y'], help: 'copy the request as curl', run: actions.copyCurl },
      { keys: ['H'], help: 'history, and compare', run: actions.history },
    ],
  },
]

export function hintsFor(bench: Workbench): Hint[] {
  const { mode, editing, sender, reply, tree } = bench
  const cancel = when(sender.isRunning, ['Ctrl+C', 'cancel'])
  if (bench.completer.isShown)
    return [
      ['Tab', 'complete'],
      ['↑↓', 'choose'],
      ['Esc', 'close'],
    ]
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
    return [...first, ...responseHints(bench), ['H', 'history'], ['p', 'protocol'], ['Enter', 'send']]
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
    ...when(row.item, ['m', 'rename'], ['d', 'duplicate'], ['D', 'delete']),
    ['H', 'history'],
    ['p', 'protocol'],
  ]
}

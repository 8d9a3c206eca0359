// The title line and the panes of the workbench on a folder.
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import { spread } from '../../report/terminal/string-width.ts'
import { arranged } from '../layout.ts'
import type { Frame } from '../screen/screen.ts'
import { style } from '../screen/style.ts'
import type { Workbench } from '../workbench.ts'
import { markOf, type TreeRow } from './tree.ts'

function titleLine({ sender, options, tree, screen }: Workbench): string {
  const environment = sender.session.environment ?? tree.list.current?.file?.parsed?.suite.environment.name
  const facts = [
    sender.isRunning && style.yellow('sending…'),
    sender.session.overrides.size > 0 && style.yellow(plural(sender.session.overrides.size, 'override')),
    sender.protocol && style.bold(sender.protocol),
    environment
      ? `env ${style.bold(style.magenta(printableLine(environment)))}`
      : style.dim('no environment'),
  ]
  const paths = options.paths.filter((path) => path !== '.').join(' ')
  return spread(
    ` ${style.bold('onwire workbench')} ${style.dim(printableLine(paths))}`,
    `${facts.filter(Boolean).join('  ')} `,
    screen.width,
  )
}

export function filePanes(bench: Workbench): Frame {
  const { tree, editing, sender, mode } = bench
  const { redactor } = sender
  const areas = bench.areas
  const row = tree.list.current
  const badgeOf = (each: TreeRow): string => {
    const reply = each.item && sender.replies.get(each.item.id)
    const isBroken = each.item ? each.item.step?.entry.error : each.file?.error
    const unsaved = editing.draft?.isChanged && editing.touches(each) ? style.yellow('●') : ''
    return unsaved + (reply ? markOf(reply.result) : isBroken ? style.red('!') : '')
  }
  const request =
    areas.request &&
    bench.request.frame(areas.request, {
      row,
      redactor,
      draft: editing.isTyping ? editing.draft : undefined,
      isUnsaved: Boolean(editing.draft?.isChanged && (editing.isTyping || (row && editing.touches(row)))),
      problems: bench.problems,
      hasFocus: mode === 'request' || mode === 'typing',
    })
  const list = areas.tree && tree.rows(areas.tree, mode === 'tree', badgeOf, (text) => redactor.text(text))
  return bench.completer.over(arranged(bench, titleLine(bench), list, request))
}

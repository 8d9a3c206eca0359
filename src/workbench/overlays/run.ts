// The steps of a run as they pass and fail, what each one needs, and the slowest.

import { runVerdict, wentWrong } from '../../collection/verdict.ts'
import { formatElapsed, outcomeCounts } from '../../report/figures.ts'
import { safeLine } from '../../report/findings.ts'
import { fit } from '../../report/terminal/string-width.ts'
import { paintStatus } from '../panes/response-pane.ts'
import { tabText } from '../panes/tabs.ts'
import { markOf } from '../panes/tree.ts'
import { style } from '../screen/style.ts'
import { problemsOf, type RunStep, type Sender } from '../sender.ts'
import { List } from '../widgets/list.ts'
import { keyOf, type Overlays, scrollOf } from './overlay.ts'

const [barCells, slowestListed, mostDetailRows] = [8, 3, 6]

const durationOf = ({ reply }: RunStep): number => reply.result?.durationMs ?? 0

function verdictOf({ run, isRunning }: Sender): string {
  const results = run.steps.flatMap(({ reply }) => reply.result ?? [])
  const unusable = run.ended.flatMap(({ files }) => files.filter(({ error }) => error))
  const error = run.ended.find((each) => each.error)?.error
  const { passed, totals } = runVerdict({ files: [{ results }, ...unusable], error })
  const counts = outcomeCounts(totals).map(({ text }) => text)
  const word = isRunning
    ? style.yellow('RUNNING')
    : run.wasCancelled
      ? style.yellow('CANCELLED')
      : !passed
        ? style.red('FAIL')
        : style.green('PASS')
  return ` ${style.bold(word)}  ${counts.join(', ')}`
}

/** Gives the step whose response the person wants to see. */
export function showRun(sender: Sender, overlays: Overlays): Promise<RunStep | undefined> {
  const { run, redactor } = sender
  const list = new List<RunStep>()
  let [isBySpeed, follows] = [false, true]
  const nameOf = ({ reply }: RunStep): string => safeLine(reply.result?.name ?? reply.name, redactor)
  return overlays.open<RunStep>((close) => ({
    title: `Run of ${redactor.text(run.title)}`,
    size: 'full',
    get hints(): [string, string][] {
      return [
        ['Enter', 'see the response'],
        ['o', isBySpeed ? 'in order' : 'slowest first'],
        ['Esc', sender.isRunning ? 'hide' : 'back'],
        ...(sender.isRunning ? [['Ctrl+C', 'cancel'] as [string, string]] : []),
      ]
    },
    frame(width, height) {
      const slowest = run.steps.toSorted((a, b) => durationOf(b) - durationOf(a))
      const longest = Math.max(1, ...slowest.slice(0, 1).map(durationOf))
      list.items = isBySpeed ? slowest : run.steps
      // Left alone, the cursor keeps up with the run, and ends on the first failure.
      const failure = sender.isRunning
        ? -1
        : run.steps.findIndex(({ reply }) => reply.result && wentWrong(reply.result))
      if (follows) list.index = failure < 0 ? Math.max(0, run.steps.length - 1) : failure
      const hasNeeds = run.steps.some(({ needs }) => needs.length > 0)
      const draw = (step: RunStep, room: number): string => {
        const { result, head } = step.reply
        const time = result && result.outcome !== 'skipped' ? formatElapsed(result.durationMs) : ''
        const bar = style.blue(
          '▇'.repeat(Math.round((barCells * durationOf(step)) / longest)).padEnd(barCells),
        )
        const needs =
          step.needs.length > 0 ? style.dim(safeLine(`needs ${step.needs.join(', ')}`, redactor)) : ''
        const name = fit(nameOf(step), Math.max(12, hasNeeds ? (room - 26) >> 1 : room - 26))
        return `${markOf(result)} ${name} ${head ? paintStatus(head.status) : '   '} ${time.padStart(8)} ${bar} ${needs}`
      }
      const reply = list.current?.reply
      const why =
        reply?.result && reply.result.outcome !== 'passed' ? tabText('Checks', reply, width, redactor) : ''
      const details = why
        .split('\n')
        .slice(1, -1)
        .filter((line) => !line.includes('✓'))
        .slice(0, mostDetailRows)
      const names = slowest
        .slice(0, slowestListed)
        .map((step) => `${nameOf(step)} ${formatElapsed(durationOf(step))}`)
      const foot = [
        ...details,
        ...problemsOf(run)
          .slice(0, 3)
          .map(({ place, message, advice }) =>
            style.red(
              ` ${safeLine([place?.file, message, redactor.hint(advice)].filter(Boolean).join(': '), redactor)}`,
            ),
          ),
        style.dim(` Slowest: ${names.join(', ')}`),
        verdictOf(sender),
      ].slice(-Math.max(1, height - 3))
      const rows = list.rows(width, height - foot.length - 1, draw)
      return {
        rows: [...rows, ...Array<string>(Math.max(0, height - foot.length - rows.length)).fill(''), ...foot],
      }
    },
    handle(input) {
      const key = keyOf(input)
      if (key === 'enter') return close(list.current)
      if (key === 'q' || key === 'R') return close()
      follows = false
      if (key === 'o') [isBySpeed, list.index] = [!isBySpeed, 0]
      else list.move(scrollOf(input, 10) ?? 0)
    },
  }))
}

// --history and --diff.
import { resolve } from 'node:path'
import { BodyCollector, contentOf } from '../../client/engine/body-collector.ts'
import type { SelectedFile } from '../../collection/filter.ts'
import type { RunResult } from '../../collection/runner/result.ts'
import type { RunView } from '../../collection/runner/view.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import { isConclusive } from '../../collection/verdict.ts'
import { OnwireError } from '../../core/errors.ts'
import { fanOut, type Listener, type ResponseHead } from '../../core/events.ts'
import type { Environment } from '../../core/host.ts'
import { printableLine } from '../../core/printable.ts'
import { plural } from '../../core/units.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Output } from '../../report/terminal/output.ts'
import { changesBetween } from './changes.ts'
import { type BodySample, entryOf, type HistoryEntry, sampleOf, shapedBytes } from './entry.ts'
import { History, historyFolder, isHistoryOff, requestIds, seriesOf } from './store.ts'

interface RecordingOptions {
  /** Whether to add the run to the history. */
  adds: boolean
  /** Set to show here what changed since the last run that was added. */
  changesTo: Output | undefined
  env: Environment
  diagnostics: DiagnosticWriter
}

interface Recorded {
  series: string
  /** The file as it was given. */
  file: string
  entry: HistoryEntry
}

const mostChangesListed = 20

function sampler(samples: WeakMap<ResponseHead, BodySample>): Listener {
  const collector = new BodyCollector(shapedBytes)
  return (event) => {
    collector.listener(event)
    const { head, body } = collector
    if (event.type !== 'end' || !head) return
    const bytes = contentOf(body, head.headers, shapedBytes)
    const isCut = body.cut || event.truncated || event.error !== null
    // A body that cannot be decoded is stored as null.
    const sample = Buffer.isBuffer(bytes) && sampleOf(bytes, isCut, head.headers)
    if (sample) samples.set(head, sample)
    collector.head = undefined
  }
}

/** It waits for the end of the run, when every credential is known. */
function recordsOf(
  run: RunResult,
  chosen: readonly SelectedFile[],
  samples: WeakMap<ResponseHead, BodySample>,
  diagnostics: DiagnosticWriter,
): Recorded[] {
  const known = new Map<string, { id: string; environment: string | null }>()
  for (const suite of new Set([...chosen.map((each) => each.suite), ...(chosen[0]?.peers ?? [])])) {
    if (suite instanceof OnwireError) continue
    for (const document of suite.collections) {
      const steps = [...suite.steps, ...suite.imported].filter(({ collection }) => collection === document)
      for (const [{ entry }, id] of requestIds(document.file, steps))
        known.set(`${entry.url.place.line} ${entry.url.place.file}`, {
          id,
          environment: suite.environment.name ?? null,
        })
    }
  }
  return run.files
    .flatMap(({ results }) => results)
    .flatMap((result) => {
      const { file, line } = result.place
      const request = known.get(`${line} ${file}`)
      if (!request || !isConclusive(result)) return []
      const head = result.exchanges.at(-1)?.response
      const facts = { source: 'run', file: resolve(file), environment: request.environment } as const
      const entry = entryOf(result, head ? samples.get(head) : undefined, facts, diagnostics.redactor)
      return [{ series: seriesOf(request.id, result.name, entry), file, entry }]
    })
}

function printChanges(
  records: readonly Recorded[],
  history: History,
  output: Output,
  diagnostics: DiagnosticWriter,
): void {
  const earlier = history.snapshot()
  const pairs = records.map((record) => ({ ...record, before: earlier(record.series) }))
  if (pairs.every(({ before }) => !before)) {
    const message = 'the history has no earlier run of these requests, so nothing was compared'
    const hint = 'run them with --history first, in the same environment'
    diagnostics.note({ level: 'warning', code: 'history-empty', message, hint })
    return
  }
  const counts = { changed: 0, unchanged: 0, new: 0 }
  let text = `\n${output.colors.bold('Since the last run with --history')}\n`
  for (const { file, entry, before } of pairs) {
    const changes = before ? changesBetween(before, entry) : ['not in the history']
    counts[!before ? 'new' : changes.length > 0 ? 'changed' : 'unchanged']++
    if (changes.length === 0) continue
    const rest = changes.splice(mostChangesListed)
    if (rest.length > 0) changes.push(`and ${plural(rest.length, 'more change')}`)
    text += `  ${printableLine(entry.name)}  ${output.colors.dim(printableLine(file))}\n`
    text += changes.map((change) => `    ${printableLine(change)}\n`).join('')
  }
  output.write(`${text}  ${counts.changed} changed, ${counts.unchanged} unchanged, ${counts.new} new\n`)
}

/** The same view, which also compares the run with the history and adds it, as the options ask. */
export function withHistory(
  view: RunView,
  chosen: readonly SelectedFile[],
  options: RecordingOptions,
): RunView {
  const { adds, changesTo, env, diagnostics } = options
  const samples = new WeakMap<ResponseHead, BodySample>()
  const history = new History(historyFolder(env))
  return {
    ...view,
    async listenerFor(step: Step) {
      const listeners = [
        await view.listenerFor(step),
        step.switches.has('no-log') ? undefined : sampler(samples),
      ]
      return fanOut(listeners)
    },
    async finish(run) {
      await view.finish(run)
      const records = recordsOf(run, chosen, samples, diagnostics)
      if (changesTo) printChanges(records, history, changesTo, diagnostics)
      if (!adds) return
      if (isHistoryOff(env)) {
        const message = 'ONWIRE_HISTORY turns the history off, so this run was not added'
        return diagnostics.note({ level: 'warning', code: 'history-off', message })
      }
      for (const { series, entry } of records) history.add(series, entry)
      history.prune()
    },
  }
}

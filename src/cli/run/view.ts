// What `onwire run` shows while it runs: a line for each request, or the response of the only one.

import type { SelectedFile } from '../../collection/filter.ts'
import { isReplaced, whyNotSaved } from '../../collection/runner/response-file.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import type { RunView } from '../../collection/runner/view.ts'
import type { Step } from '../../collection/syntax/directives.ts'
import { wentWrong } from '../../collection/verdict.ts'
import { usageError } from '../../core/errors.ts'
import { fanOut, type Listener, type WireEvent } from '../../core/events.ts'
import { limits } from '../../core/limits.ts'
import { logView } from '../../report/terminal/log.ts'
import {
  formatCoverage,
  formatFileError,
  formatFileHeading,
  formatResult,
  formatSummary,
} from '../../report/terminal/run.ts'
import { platforms } from '../../workspace/registries.ts'
import type { Context } from '../context.ts'
import { dumpsFrom, outputFile, responseListener } from '../output/views.ts'

interface Answer {
  listener(): Listener
  finish(result: RequestResult | undefined): Promise<void>
}

function soleStep(chosen: readonly SelectedFile[]): Step | undefined {
  const [step, other] = chosen.length === 1 ? (chosen[0]?.steps ?? []) : []
  return other || step?.data || step?.loop || step?.entry.call ? undefined : step
}

/** Only the last try of a @retry is the answer, so each is held back until that is known. */
async function answerOf(step: Step, context: Context): Promise<Answer> {
  const file = outputFile(context.flags.text('output'))
  const stated = platforms.find(({ key }) => step.settings.some(({ spelling }) => spelling.key === key))
  const settings = { ...context.settings, ...(stated && { [stated.key]: true }) }
  const show = await responseListener(step.entry.method === 'WEBSOCKET', file, { ...context, settings })
  let held: WireEvent[] = []
  let size = 0
  const hold: Listener = (event) => {
    if (event.type === 'sent' || event.type === 'received') return
    if ('bytes' in event) size += event.bytes.length
    if (size > limits.checkedBodyBytes)
      throw usageError(
        'the response is too large to show under @retry',
        'save it with >> FILE, and pass --head',
      )
    held.push('bytes' in event ? { ...event, bytes: Buffer.from(event.bytes) } : event)
  }
  return {
    listener() {
      ;[held, size] = [[], 0]
      if (!step.retry) return show
      return context.flags.has('head') ? (event) => (event.type === 'body' ? undefined : hold(event)) : hold
    },
    async finish(result) {
      for (const event of held) await show(event)
      if (!file || !result || result.error || result.exchanges.length === 0) return
      const path = context.flags.text('output') ?? ''
      const refusal = whyNotSaved(path, result)
      if (refusal) context.diagnostics.note(refusal)
      else file.commit()
    },
  }
}

export async function runViewFrom(
  chosen: readonly SelectedFile[],
  stdoutTaken: boolean,
  context: Context,
): Promise<RunView> {
  const { flags, stdout, stderr, diagnostics } = context
  const { redactor, verbosity } = diagnostics
  const isDry = flags.has('dry-run')
  const isMany = flags.has('probe') || flags.has('iteration-data')
  const sole = stdoutTaken || isDry || isMany ? undefined : soleStep(chosen)
  const stray = sole ? undefined : ['head', 'body', 'output'].find((name) => flags.has(name))
  if (stray) throw usageError(`--${stray} is for the response of one request`, 'select one with --name')
  const answer = sole && (await answerOf(sole, context))
  const waterfall = context.settings.timing
    ? (await import('../../report/terminal/waterfall.ts')).waterfall
    : undefined
  const output = sole || stdoutTaken || isDry ? stderr : stdout
  const isBrief = sole !== undefined || isDry
  const hasNews = ({ checks, logs, notes, outcome }: RequestResult): boolean =>
    outcome !== 'passed' || checks.length + logs.length > 0 || notes.some(({ level }) => level !== 'detail')
  const path = flags.text('output') ?? '-'
  let heading: string | undefined
  const print = (text: string): void => {
    output.writeSoon((heading ?? '') + text)
    heading = undefined
  }
  const showsEvents = verbosity === 'verbose' || (await dumpsFrom(context)).length > 0
  const listenerOf = async (step: Step): Promise<Listener> => {
    const listeners = await dumpsFrom(context)
    if (verbosity === 'verbose') {
      const log = logView(diagnostics, { altSvc: false })
      listeners.push((event) => (event.type === 'note' ? undefined : log(event)))
    }
    if (answer && step.entry.range === sole?.entry.range) listeners.push(answer.listener())
    return fanOut(listeners)
  }
  return {
    writesBody: sole !== undefined,
    replacesFile:
      path === '-' ? undefined : (step) => step.entry.range === sole?.entry.range && isReplaced(path),
    file(file, error) {
      heading = isBrief && !error ? undefined : formatFileHeading(file, output)
      if (error) print(formatFileError(error, output, redactor))
    },
    result(result) {
      const shown = verbosity === 'quiet' ? wentWrong(result) : !isBrief || hasNews(result)
      // The response of the only request is on the screen already.
      const excerpts =
        result.excerpts && sole && !flags.has('output') && result.place === sole.entry.url.place
          ? { request: result.excerpts.request }
          : result.excerpts
      if (shown)
        print(
          formatResult(
            excerpts === result.excerpts ? result : { ...result, excerpts },
            output,
            redactor,
            verbosity === 'verbose',
          ),
        )
      if (waterfall && result.exchanges.length > 0)
        stderr.write(waterfall(result.exchanges, stderr, redactor))
    },
    listenerFor: (step) =>
      showsEvents || step.entry.range === sole?.entry.range ? listenerOf(step) : undefined,
    async finish(run) {
      const last = run.files[0]?.results.at(-1)
      await answer?.finish(last)
      if (run.coverage) output.write(`\n${formatCoverage(run, output, redactor)}`)
      if (!isBrief) output.write(formatSummary(run, output))
      if (run.error && run.error.code !== 'interrupted') diagnostics.error(run.error)
    },
  }
}

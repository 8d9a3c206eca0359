// --probe: when the probes are sent, and where their results go.

import { resolve } from 'node:path'
import { interrupted } from '../../client/engine/deadline.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { PassedRequest } from '../../collection/runner/passed.ts'
import type { RequestResult, RunResult } from '../../collection/runner/result.ts'
import type { RunView } from '../../collection/runner/view.ts'
import { now } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import { safeLine } from '../../report/findings.ts'
import type { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import { probeResult, sendProbe } from './sender.ts'
import { isTagged, type Probe, probesOf } from './variations.ts'

interface ProbeOptions {
  engine: Engine
  keepBodies: boolean
  signal: AbortSignal
  /** List the probes, and send none. */
  isDry: boolean
  diagnostics: DiagnosticWriter
}

/** The same view, which also probes each request that passes. A finding keeps no other request from running. */
export function withProbes(view: RunView, options: ProbeOptions): RunView {
  const { engine, signal, isDry, diagnostics } = options
  const resultsOf = new Map<RequestResult, RequestResult[]>()
  const spentMs = new Map<RequestResult, number>()
  /** A login's probes can lock the account or replace its session, so they wait for the end of the run. */
  const postponed: { probe: Probe; passed: PassedRequest }[] = []
  const repeated = new Set<string>()
  let count = 0

  const send = async (probe: Probe, passed: PassedRequest): Promise<RequestResult> =>
    signal.aborted
      ? probeResult(passed, `probe: ${probe.title}`, 'the run was interrupted')
      : sendProbe(probe, passed, { ...options, listener: await view.listenerFor(passed.step) })

  async function sendPostponed(run: RunResult): Promise<void> {
    const start = now()
    const isLast = ({ probe }: { probe: Probe }): number => Number(probe.kind === 'rate-limit')
    let heading: string | undefined
    for (const { probe, passed } of postponed.sort((a, b) => isLast(a) - isLast(b))) {
      const file = run.files.find(({ results }) => results.includes(passed.result))
      if (file && file.file !== heading) view.file(file.file)
      heading = file?.file
      const result = await send(probe, passed)
      file?.results.push(result)
      if (file) file.durationMs += result.durationMs
      view.result(result)
    }
    run.durationMs += now() - start
  }

  return {
    ...view,
    async onPassed(passed) {
      const [start, { place, name }] = [now(), passed.result]
      const { probes, omission } = await probesOf(passed, engine.redactor)
      const results: RequestResult[] = []
      const key = `${place.line} ${resolve(place.file)}`
      for (const probe of probes) {
        if (probe.kind === 'rate-limit' && repeated.has(key)) continue
        if (probe.kind === 'rate-limit') repeated.add(key)
        count += probe.sends
        if (isDry) diagnostics.status(safeLine(`# probe of ${name}: ${probe.title}`, engine.redactor))
        else if (isTagged(passed, 'login')) postponed.push({ probe, passed })
        else results.push(await send(probe, passed))
      }
      if (omission) results.push(probeResult(passed, 'probes', omission))
      resultsOf.set(passed.result, results)
      spentMs.set(passed.result, now() - start)
    },
    result(result) {
      result.durationMs -= spentMs.get(result) ?? 0
      for (const each of [result, ...(resultsOf.get(result) ?? [])]) view.result(each)
    },
    async finish(run) {
      for (const file of run.files)
        file.results = file.results.flatMap((result) => [result, ...(resultsOf.get(result) ?? [])])
      await sendPostponed(run)
      if (signal.aborted) run.error ??= interrupted('probing')
      await view.finish(run)
      if (count === 0)
        diagnostics.note({ level: 'warning', code: 'nothing-probed', message: 'no request was probed' })
      else if (isDry) diagnostics.status(`--probe would send up to ${plural(count, 'more request')}`)
    },
  }
}

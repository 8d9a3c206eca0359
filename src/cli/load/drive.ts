// Runs a load on its threads, as its shard, and into its report files.
import { basename } from 'node:path'
import { OnwireError, usageError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { markOf } from '../../core/shard.ts'
import type { Load, Workload } from '../../features/load/driver.ts'
import { loadReportFormats, renderLoad } from '../../features/load/files/formats.ts'
import type { LoadReport } from '../../features/load/report.ts'
import { memberAddon } from '../../features/load/scale/member.ts'
import type { Context } from '../context.ts'
import { shardFrom } from '../flags/shard.ts'
import { expectShortLives } from '../output/heap-tuning.ts'
import { openReports } from '../output/report-files.ts'
import { crewFor } from './workers.ts'

/** The first failures, and the key of the JSON document that lists them. */
interface Kept {
  key: 'exchanges' | 'failures'
  json(): object[]
}

export interface DrivenLoad extends Pick<LoadReport, 'failure' | 'text'> {
  /** What it adds to the JSON document. */
  keys: object
}

/** Shards that differ in one of these are not the parts of one load. */
const jobFlags = [
  'repeat',
  'duration',
  'concurrency',
  'streams',
  'rate',
  'threshold',
  'by',
  'start-at',
  'name',
  'tag',
]

function shardKey(
  load: Load,
  kept: Kept | undefined,
  { flags, operands, diagnostics }: Context,
): object | undefined {
  const shard = shardFrom(flags)
  const names = operands.map((each) =>
    kept?.key === 'failures' ? basename(each) : diagnostics.redactor.text(each),
  )
  const thresholds = load.options.thresholds.map(({ text }) => text)
  return shard && { ...markOf(shard, [names, jobFlags.map((name) => flags.list(name))]), thresholds }
}

/** A workload with nothing `kept` runs on one thread. */
export async function driveLoad(
  load: Load,
  workload: Workload,
  context: Context,
  kept?: Kept,
): Promise<DrivenLoad> {
  const { flags, thread, diagnostics } = context
  const { addons, isLoad } = load.options
  if (isLoad) addons.push({ begun: expectShortLives })
  if (thread && kept) {
    addons.push(memberAddon(thread.port, diagnostics.redactor, kept.json))
    await load.measure(workload)
  }
  const reports = openReports(flags.list('report'), loadReportFormats, [], context)
  const rival =
    reports.takeStdout && ['json', 'write-out', 'select', 'interval'].find((name) => flags.has(name))
  if (rival) throw usageError(`--${rival} and a report cannot both take stdout`, 'give the report a file')
  const crew = kept && isLoad ? crewFor(load, flags.integer('workers'), context) : undefined
  if (crew) addons.unshift(crew)
  const report = await load.drive(workload).finally(() => crew?.dismiss())
  let { failure } = report
  await reports
    .write((format) => renderLoad(format, report, diagnostics))
    .catch((error: unknown) => {
      if (!(error instanceof OnwireError)) throw error
      if (failure) diagnostics.error(error)
      failure ??= error
    })
  const elsewhere = crew?.kept ?? []
  const listed = kept && (kept.key === 'failures' || elsewhere.length > 0) && flags.has('json')
  return {
    failure,
    text: reports.takeStdout ? '' : report.text,
    keys: {
      shard: shardKey(load, kept, context),
      repeat: report.json,
      ...(listed && { [kept.key]: [...kept.json(), ...elsewhere].slice(0, limits.keptFailures) }),
    },
  }
}

// npm run bench [-- PART… --rounds N]: prints Markdown tables. A miss is reported as one, and is no error.
import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { systemCode } from '../../src/core/errors.ts'
import { captureBesideMitmdump } from './capture.ts'
import { collectionWorkloads } from './collections.ts'
import { distantParts, distantWorkloads } from './distant.ts'
import { editedRequests, editLatencies, editTargetMs } from './editor.ts'
import { grpcWorkloads } from './grpc.ts'
import { loadsOn } from './load.ts'
import { alternate, type Command, type Cost, type How, measure, median, quantile } from './measure.ts'
import { phasesBesidePeers } from './phases.ts'
import { setUp, writeLargeFiles } from './rig.ts'
import { startUpWorkloads } from './start-up.ts'
import { streamWorkloads } from './streams.ts'
import { timingAccuracy } from './timing.ts'
import { workbenchFigures } from './workbench.ts'
import { type Contender, type Workload, workloadsOn } from './workloads.ts'

const { values: options, positionals: parts } = parseArgs({
  options: { rounds: { type: 'string' } },
  allowPositionals: true,
})
const mostBytes = 130e6
/** Ten times the data may cost this much more memory and still count as flat. */
const flatRatio = 1.25

const row = (...cells: string[]): void => console.log(`| ${cells.join(' | ')} |`)
const duration = (ms: number): string => (ms < 1000 ? `${ms.toFixed(0)} ms` : `${(ms / 1000).toFixed(2)} s`)
const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(0)} MB`
const verdict = (isMet: boolean): string => (isMet ? 'met' : '**missed**')

function table(...headings: string[]): void {
  console.log()
  row(...headings)
  row(...headings.map(() => '---'))
}

/** Also warms the caches. A peer that is only listed, and is not installed, is left out. */
async function isFit({ name, command, did, target, serves }: Contender, folder: string): Promise<boolean> {
  try {
    const cost = await measure(command, folder, { stdout: 'pipe', serves })
    if (did(cost)) return true
    console.error(cost.tail + cost.log.slice(-1000))
  } catch (error) {
    if (systemCode(error) !== 'ENOENT' || target !== undefined) throw error
    console.error(`${command[0]} is not installed, and is left out`)
    return false
  }
  throw new Error(`${name} did not do the whole job: ${command.join(' ')}`)
}

async function race(
  { title, rounds, isBrief, isByCpu, dropsStderr, files, prepare, before, onwire, peers }: Workload,
  folder: string,
): Promise<void> {
  for (const [name, content] of Object.entries(files?.() ?? {})) writeFileSync(join(folder, name), content)
  await prepare?.()
  await isFit(onwire, folder)
  for (const peer of peers) {
    if (!(await isFit(peer, folder))) continue
    const count = Number(options.rounds ?? peer.rounds ?? (peer.target ? rounds : Math.ceil(rounds / 5)))
    const [ours = [], theirs = []] = await alternate([onwire, peer], count, folder, {
      accounted: !isBrief,
      dropsStderr,
      before,
    })
    const key = isByCpu ? 'cpuMs' : 'ms'
    const ratios = ours.map((cost, round) => cost[key] / (theirs[round]?.[key] ?? Number.NaN))
    const quartiles = [0.25, 0.75].map((at) => quantile(ratios, at).toFixed(2))
    const cost = (costs: Cost[]): string =>
      duration(median(costs.map(({ ms }) => ms))) +
      (isBrief ? '' : ` (${duration(median(costs.map(({ cpuMs }) => cpuMs)))})`)
    const target = peer.target ? `≤ ${peer.target}: ${verdict(median(ratios) <= peer.target)}` : ''
    row(
      title,
      cost(ours),
      peer.name,
      cost(theirs),
      `${median(ratios).toFixed(2)} (${quartiles.join('–')})${isByCpu ? ' in CPU' : ''}`,
      target,
    )
  }
}

async function weigh({ title, onwire, tenth }: Workload, folder: string, how: How): Promise<string[]> {
  const peak = async (command: Command): Promise<number> =>
    (await measure(command, folder, { ...how, accounted: true })).peakBytes
  const [whole, part] = [await peak(onwire.command), await peak(tenth ?? onwire.command)]
  const isMet = whole <= mostBytes && whole <= flatRatio * part
  return [title + (how.stdout ? ', into a slow pipe' : ''), megabytes(whole), megabytes(part), verdict(isMet)]
}

function fail(error: unknown): void {
  console.error(`error: ${error instanceof Error ? error.message : error}`)
  process.exitCode = 1
}

async function main(wanted: readonly string[], teardown: (step: () => unknown) => void): Promise<void> {
  if (!/^[1-9]\d*$/.test(options.rounds ?? '1')) throw new Error('--rounds takes a whole number above 0')
  const rig = await setUp({ teardown })
  const all = [
    ...workloadsOn(rig),
    ...startUpWorkloads(rig),
    ...collectionWorkloads(rig),
    ...(await streamWorkloads(rig, { teardown })),
    ...(await grpcWorkloads({ teardown })),
    ...loadsOn(rig),
  ]
  const known = [
    ...new Set(all.flatMap(({ id, group }) => [group ?? id, id])),
    ...distantParts,
    'memory',
    'capture',
    'editor',
    'workbench',
    'accuracy',
  ]
  if (wanted.some((id) => !known.includes(id))) throw new Error(`the parts are ${known.join(', ')}`)
  const wants = (id: string): boolean => wanted.length === 0 || wanted.includes(id)
  if (wants('memory') || all.some(({ id, tenth }) => tenth && wants(id))) writeLargeFiles(rig.folder)
  console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}`)
  table('Work', 'onwire (CPU)', 'Beside', 'Its time (CPU)', 'Ratio (quartiles)', 'Target')
  for (const workload of all.filter(({ id, group }) => wants(id) || wants(group ?? id)))
    await race(workload, rig.folder).catch(fail)
  for (const id of distantParts.filter(wants))
    for (const workload of await distantWorkloads(id, { teardown }, rig.folder))
      await race(workload, rig.folder)
  if (wants('memory')) {
    table('Peak memory', 'Full size', 'A tenth', `≤ ${megabytes(mostBytes)} and flat`)
    const transfers = all.filter(({ tenth }) => tenth)
    for (const workload of transfers) row(...(await weigh(workload, rig.folder, {})))
    // Side by side, since these spend their time waiting for the pipe.
    const downloads = transfers.filter(({ isDownload }) => isDownload)
    const slow = downloads.map((workload) => weigh(workload, rig.folder, { stdout: 'slow pipe' }))
    for (const cells of await Promise.all(slow)) row(...cells)
  }
  if (wants('capture')) {
    const [ours, theirs] = await captureBesideMitmdump(rig)
    const [rate, ready] = [ours.perSecond / theirs.perSecond, ours.readyMs / theirs.readyMs]
    table('Capture', 'onwire', 'mitmdump', 'Ratio', 'Target')
    row(
      'Requests a second over TLS',
      ours.perSecond.toFixed(0),
      theirs.perSecond.toFixed(0),
      rate.toFixed(1),
      `≥ 5: ${verdict(rate >= 5)}`,
    )
    row(
      'Ready',
      duration(ours.readyMs),
      duration(theirs.readyMs),
      ready.toFixed(2),
      `≤ 0.25: ${verdict(ready <= 0.25)}`,
    )
  }
  if (wants('editor')) {
    const times = await editLatencies(rig.folder)
    table('Language server', 'Median', 'Slowest', `≤ ${editTargetMs} ms`)
    const cells = [median(times), Math.max(...times)].map(duration)
    row(
      `Diagnostics after an edit, ${editedRequests} requests`,
      ...cells,
      verdict(median(times) <= editTargetMs),
    )
  }
  if (wants('workbench')) {
    table('Workbench', 'Measured', 'Target')
    for (const { title, measured, target, isMet } of await workbenchFigures({ teardown }))
      row(title, measured, `${target}: ${verdict(isMet)}`)
  }
  if (!wants('accuracy')) return
  table('Request', 'Phase', 'onwire', 'Beside', 'Its figure', 'Within 1 ms')
  for (const { kind, phase, oursMs, peer, theirsMs } of await phasesBesidePeers(rig)) {
    const isHeld = peer === 'curl' && !['send and wait', 'download'].includes(phase)
    const target = isHeld ? verdict(Math.abs(oursMs - theirsMs) <= 1) : ''
    row(kind, phase, `${oursMs.toFixed(2)} ms`, peer, `${theirsMs.toFixed(2)} ms`, target)
  }
  table('Phase', 'The server measured', '`--timing` said', 'Difference')
  for (const { phase, serverMs, reportedMs, errorMs } of await timingAccuracy())
    row(phase, ...[serverMs, reportedMs, errorMs].map((ms) => `${ms.toFixed(1)} ms`))
}

const steps: (() => unknown)[] = []
async function tidy(): Promise<void> {
  for (let step = steps.pop(); step; step = steps.pop()) await step()
}

process.once('SIGINT', () => tidy().then(() => process.exit(130)))
try {
  await main(parts, (step) => steps.push(step))
} catch (error) {
  fail(error)
} finally {
  await tidy()
}

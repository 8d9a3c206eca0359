// Sends what a command asks for, with the runner for a collection and the engine for a literal request.
import { resolve } from 'node:path'
import { lazyJar } from '../../client/engine/cookies/lazy-jar.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { CookieStore, Job } from '../../client/engine/job.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Recorder } from '../../client/engine/recorder.ts'
import { withUnsaved } from '../../collection/files.ts'
import { Memory as Kept } from '../../collection/runner/memory.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import { Runner } from '../../collection/runner/runner.ts'
import { runnable, type Suite } from '../../collection/suite.ts'
import { ownError } from '../../collection/syntax/diagnostics.ts'
import { type Step, titleOf } from '../../collection/syntax/directives.ts'
import { type Location, OnwireError, usageError } from '../../core/errors.ts'
import { fanOut, type Note, now } from '../../core/events.ts'
import type { Host } from '../../core/host.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { asHttp1 } from '../../wire/message/edit.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import { appliesTo, lintRequest } from '../../wire/message/lint.ts'
import { fieldsOf, headText, type Request, statedProtocol } from '../../wire/message/request.ts'
import { slicesOf } from '../../wire/transport/body-source.ts'
import { rowsOf } from '../language/variables.ts'
import type { Target } from '../protocol.ts'
import { type ParsedFile, stepAt, type Workspace } from '../workspace.ts'
import type { ResponseText } from './response-text.ts'

/** What lasts from one send to the next, until the environment changes. */
export class Memory {
  readonly cookies: CookieStore = lazyJar()
  readonly kept: Kept = new Kept()

  get values(): Map<string, string> {
    return new Map(this.kept.values.map(({ name, value }) => [name, value]))
  }
}

export interface Sending {
  workspace: Workspace
  memory: Memory
  transcript: {
    begin(name: string, place: Location, step?: Step): Pick<ResponseText, 'listener' | 'output'>
    finish(result: RequestResult): void
  }
  /** As --var. */
  overrides?: ReadonlyMap<string, string>
  /** Other files that may supply a variable. */
  peers?: readonly Suite[]
  host: Host
  /** The host's notes, for the next result to show. */
  notes: Note[]
  redactor: Redactor
  signal: AbortSignal
  dryRun: boolean
}

export function stepsFor(file: ParsedFile, { line, lines }: Target): Step[] {
  const wanted = lines ?? (line === undefined ? undefined : [line])
  const steps = wanted ? wanted.map((each) => stepAt(file, each)) : file.suite.steps
  if (steps.length === 0 || steps.includes(undefined))
    throw usageError(
      'there is no request here',
      'put the cursor in a request, such as GET https://example.com/',
    )
  // One curl command may stand for several requests.
  const chosen = new Set(steps.map((step) => step?.entry.range.start.line))
  return file.suite.steps.filter(({ entry }) => chosen.has(entry.range.start.line))
}

/** Shows requests in the view that shows those that were sent. */
async function showDryRun(job: Job, engine: Engine, response: Pick<ResponseText, 'output'>): Promise<void> {
  const view = requestView(response.output('request'), engine.redactor)
  const stamp = { time: 0, exchange: 0 }
  for (const request of await engine.dryRun(job)) {
    engine.redactor.learn(fieldsOf(request))
    view({ ...stamp, type: 'sent', part: 'head', bytes: Buffer.from(headText(request), 'latin1') })
    for (const bytes of slicesOf(request.body)) view({ ...stamp, type: 'sent', part: 'body', bytes })
    view({ ...stamp, type: 'end', error: null, truncated: false })
  }
}

async function sendLiteral({ text, path }: ParsedFile, engine: Engine, sending: Sending): Promise<void> {
  const { transcript, signal, dryRun, notes: pending } = sending
  const { requests: written, notes } = compileRequestFile(Buffer.from(text), path)
  const first = written[0] as Request
  const place = { file: path, line: first.line.line }
  const name = `${first.line.method} ${first.line.target}`
  const recorder = new Recorder(0)
  const response = transcript.begin(name, place)
  const start = now()
  let error: OnwireError | undefined
  try {
    const route = await engine.route({ request: first, statedProtocol: statedProtocol(first) })
    notes.push(...written.flatMap(lintRequest).filter((note) => appliesTo(route.protocol, note)))
    const requests = written.map((request) =>
      engine.withDefaultHeaders(route.protocol === 'HTTP/1.1' ? asHttp1(request) : request, route.settings),
    )
    const listener = fanOut([
      engine.redactor.listener,
      recorder.listener,
      (event) => void (event.type === 'note' && notes.push(event.note)),
      response.listener,
    ])
    const job = { ...route, requests, listener, signal }
    await (dryRun
      ? showDryRun({ ...job, listener: engine.redactor.listener }, engine, response)
      : engine.send(job))
  } catch (thrown) {
    error = ownError(thrown)
  }
  transcript.finish({
    ...{ name, place, tags: [], checks: [], logs: [], tries: 1, error },
    outcome: error ? 'error' : 'passed',
    notes: [...pending.splice(0), ...notes],
    exchanges: recorder.records,
    durationMs: now() - start,
  })
}

/** Gives a request a data file of one row, which exists only in `overlay`. */
async function keepRow(step: Step, row: number, overlay: Map<string, string>): Promise<void> {
  const values = (await rowsOf(step))[row - 1]
  if (!values || !step.data) throw usageError(`${titleOf(step)} has no row ${row}`)
  if (step.data.inline) {
    step.data.inline = [{ ...step.data, text: JSON.stringify(Object.fromEntries(values)) }]
    return
  }
  const path = resolve(step.collection.folder, `row-${row}.onwire.json`)
  overlay.set(path, JSON.stringify([Object.fromEntries(values)]))
  step.data = { ...step.data, text: path }
}

async function sendCollection(path: string, target: Target, engine: Engine, sending: Sending): Promise<void> {
  const { workspace, memory, transcript, signal, dryRun, notes } = sending
  const overlay = new Map<string, string>()
  const file = await workspace.parseAfresh(path, withUnsaved(overlay, workspace.files))
  const suite = runnable(file.loaded)
  if (suite instanceof OnwireError) throw suite
  const steps = stepsFor(file, target)
  const { row } = target
  if (row !== undefined) for (const step of steps) await keepRow(step, row, overlay)
  const renumbered = (result: RequestResult): string =>
    row !== undefined && steps.some(({ entry }) => entry.url.place === result.place)
      ? result.name.replace(/\[row 1\]$/, `[row ${row}]`)
      : result.name
  const runner = new Runner({
    engine,
    overrides: sending.overrides ?? new Map(),
    allowExec: workspace.options.allowExec,
    cookies: memory.cookies,
    keepBodies: false,
    listenerFor: async (step) => transcript.begin(titleOf(step), step.entry.url.place, step).listener,
    dryRun: dryRun
      ? (job, name) => {
          const [request] = job.requests
          const place = { file: request?.file ?? path, line: request?.line.line }
          return showDryRun(job, engine, transcript.begin(name, place))
        }
      : undefined,
  })
  const progress = {
    file: () => {},
    result: (result: RequestResult) =>
      transcript.finish({
        ...result,
        name: renumbered(result),
        notes: [...notes.splice(0), ...result.notes],
      }),
  }
  await runner.run([{ file: path, suite, steps, peers: sending.peers }], {
    signal,
    progress,
    memory: dryRun ? memory.kept.copy() : memory.kept,
  })
}

/** Each send has an engine of its own, so it sees the config and the certificates as they are now. */
export async function send(file: ParsedFile, target: Target, sending: Sending): Promise<void> {
  const { workspace, host, redactor, dryRun } = sending
  const engine = await workspace.options.createEngine({
    host,
    redactor,
    dryRun,
    isCollection: !file.isLiteral,
  })
  try {
    await (file.isLiteral
      ? sendLiteral(file, engine, sending)
      : sendCollection(file.path, target, engine, sending))
  } finally {
    engine.close()
  }
  if (!dryRun) await engine.save()
}

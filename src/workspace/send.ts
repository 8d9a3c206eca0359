// Sends the requests that a person points at in a file, whatever its kind.
import type { Engine } from '../client/engine/engine.ts'
import type { CookieStore, Job } from '../client/engine/job.ts'
import { Recorder } from '../client/engine/recorder.ts'
import type { FileResult, RequestResult, RunResult } from '../collection/runner/result.ts'
import { runnable, type Suite } from '../collection/suite.ts'
import { type Step, titleOf } from '../collection/syntax/directives.ts'
import { outcomeOf, sendFailure } from '../collection/verdict.ts'
import { type Location, OnwireError, ownError, usageError } from '../core/errors.ts'
import { fanOut, type Listener, type Note, now } from '../core/events.ts'
import type { Request } from '../wire/message/request.ts'
import { planLiteral, readLiteral } from './plan.ts'
import { type ParsedFile, stepAt, type Workspace } from './workspace.ts'

/** With no line, the whole file. Lines count from 0, and rows of `@data` from 1. */
export interface Selection {
  line?: number
  lines?: readonly number[]
  row?: number
}

export interface Sending {
  workspace: Workspace
  /** The caller closes and saves it. */
  engine: Engine
  cookies?: CookieStore
  allowExec: boolean
  signal: AbortSignal
  /** Other files that may supply a variable. */
  peers?: readonly Suite[]
  /** As --var, for this send alone. */
  variables?: ReadonlyMap<string, string>
  /** Asked before each try. */
  listenerFor(name: string, place: Location, step?: Step): Listener | Promise<Listener>
  result(result: RequestResult): void
  /** Makes it a dry run, and is given each job in place of the engine. */
  dryRun?(job: Job, name: string, engine: Engine): Promise<void>
}

export function stepsFor(file: Pick<ParsedFile, 'suite' | 'document'>, { line, lines }: Selection): Step[] {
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

/** `path` names the bytes in messages. */
export async function sendLiteral(
  saved: Buffer,
  path: string,
  sending: Pick<Sending, 'engine' | 'signal' | 'listenerFor' | 'result' | 'dryRun'>,
): Promise<RunResult> {
  const { engine, signal, dryRun } = sending
  const literal = readLiteral(saved, path, engine.redactor)
  const { method, target, line } = (literal.requests[0] as Request).line
  const [name, place] = [`${method} ${target}`, { file: path, line }]
  const notes: Note[] = []
  const recorder = new Recorder(0)
  const [startedAt, start] = [Date.now(), now()]
  let error: OnwireError | undefined
  try {
    const shown = dryRun ? [] : [recorder.listener, await sending.listenerFor(name, place)]
    const plan = await planLiteral(literal, engine, { note: (note) => notes.push(note) })
    const noted: Listener = (event) => void (event.type === 'note' && notes.push(event.note))
    const job = { ...plan, listener: fanOut([engine.redactor.listener, noted, ...shown]), signal }
    if (dryRun) await dryRun(job, name, engine)
    else error = sendFailure(plan, await engine.send(job))
  } catch (thrown) {
    error = ownError(thrown)
  }
  const durationMs = now() - start
  const result: RequestResult = {
    ...{ name, place, tags: [], checks: [], logs: [], tries: 1, error, notes, durationMs },
    outcome: outcomeOf({ error, checks: [] }),
    exchanges: recorder.records,
  }
  sending.result(result)
  const files: FileResult[] = [{ file: path, results: [result], durationMs }]
  return { startedAt, durationMs, environment: undefined, files }
}

/** Throws if the file cannot be used. */
export async function send(file: ParsedFile, selection: Selection, sending: Sending): Promise<RunResult> {
  const { workspace, engine, cookies, allowExec, signal, peers, dryRun, result } = sending
  if (file.kind === 'literal') return sendLiteral(Buffer.from(file.text), file.path, sending)
  const suite = runnable(file.loaded)
  if (suite instanceof OnwireError) throw suite
  const listenerFor = async (step: Step): Promise<Listener> =>
    sending.listenerFor(titleOf(step), step.entry.url.place, step)
  return workspace.run(
    [{ file: file.path, suite, steps: stepsFor(file, selection), peers }],
    {
      engine,
      cookies,
      allowExec,
      variables: sending.variables,
      onListed: (start, names) => workspace.listed.set(start, names),
      keepBodies: false,
      listenerFor,
      dryRun: dryRun && ((job, name) => dryRun(job, name, engine)),
    },
    { signal, row: selection.row, progress: { file: () => {}, result } },
  )
}

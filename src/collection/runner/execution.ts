import { usageError } from '../../core/errors.ts'
import { type Step, titleOf } from '../syntax/directives.ts'
import { expander } from '../variables/scope.ts'
import { VariableStore } from '../variables/store.ts'
import { type Outcome, worst } from '../verdict.ts'
import { asCalled, type Frame, isCleanUp } from './call.ts'
import { goesOn, turnsOf } from './loop.ts'
import type { RequestResult } from './result.ts'
import type { ResultLog } from './result-log.ts'
import type { StepContext } from './step-run.ts'

export interface Execution {
  step: Step
  /** With what its `run` line adds. */
  asRun: Step
  frame: Frame
  title: string
  always: boolean
  /** The one row that was asked for. */
  only: number | undefined
  /** To its prompts. */
  answers: VariableStore
  /** Of the requests that it has run, if it is a `run` line. */
  calls: Outcome[]
  rows: Iterable<Map<string, string>> | undefined
}

export function executionOf(step: Step, frame: Frame, only: number | undefined): Execution {
  return {
    step,
    asRun: asCalled(step, frame.call?.caller),
    frame,
    title: titleOf(step) + (frame.call?.label ?? ''),
    always: isCleanUp(step, frame),
    only,
    answers: new VariableStore(),
    calls: [],
    rows: undefined,
  }
}

export async function findRows(execution: Execution, stage: StepContext): Promise<'untold'> {
  const { step, only, title } = execution
  if (step.loop && only === undefined) execution.rows = await turnsOf(step.loop, stage)
  else {
    const { dataRows } = await import('../variables/rows.ts')
    const data = await dataRows(step, expander(stage.sources), stage.runContext.engine.host.note)
    if (only !== undefined && !data[only - 1]) throw usageError(`${title} has no row ${only}`)
    execution.rows = data
  }
  return 'untold'
}

interface RowSender {
  stageWith(locals: VariableStore): StepContext
  send(stage: StepContext, result: RequestResult, label: string): unknown
}

export async function runRows(
  execution: Execution,
  results: ResultLog,
  { stageWith, send }: RowSender,
): Promise<Outcome[]> {
  const { step, asRun, rows = [], title, always, only, answers, calls } = execution
  const { loop } = step
  const outcomes: Outcome[] = []
  let count = 0
  for (const row of rows) {
    const number = ++count
    if (only !== undefined && only !== number) continue
    const stage = stageWith(VariableStore.ofData(answers, row))
    const label = ` [${loop ? 'turn' : 'row'} ${number}]`
    let isOver = false
    const work = async (result: RequestResult): Promise<unknown> => {
      isOver = loop !== undefined && !(await goesOn(loop, number - 1, stage))
      return isOver ? 'untold' : send(stage, Object.assign(result, { row: number }), label)
    }
    const called = calls.length
    const outcome = await results.record(asRun, title + label, always, work)
    outcomes.push(outcome)
    // A turn that did not pass may have left the condition as it was.
    if (
      loop?.kind === 'while' &&
      (isOver || worst(calls.length > called ? calls.slice(called) : [outcome]) !== 'passed')
    )
      break
  }
  return outcomes
}

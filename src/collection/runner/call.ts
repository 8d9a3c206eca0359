// What a `run` line hands to the requests that it runs.

import { resolve } from 'node:path'
import { schemaFileOf } from '../syntax/assertions.ts'
import type { Step } from '../syntax/directives.ts'
import type { Script, SourceText } from '../syntax/document.ts'
import type { Piece } from '../variables/escaping.ts'
import { piecesOf, type VariableScope } from '../variables/scope.ts'
import { typeIn } from '../variables/typed.ts'
import type { Outcome } from '../verdict.ts'

/** The file itself, or one run of a `run` line. Within a frame, each request runs once. */
export interface Frame {
  outcomes: Map<Step, Outcome>
  call?: {
    caller: Step
    callees: ReadonlySet<Step>
    parameters: ReadonlyMap<string, Piece[]>
    /** Tells its results from those of other calls. */
    label: string
    outer: Frame
  }
}

/** A request that was not itself called runs outside the call, without its parameters. */
export function frameOf(step: Step, frame: Frame): Frame {
  return frame.call && !frame.call.callees.has(step) ? frameOf(step, frame.call.outer) : frame
}

/** Whether it is marked @always, or is run by a line that is. */
export function isCleanUp(step: Step, { call }: Frame): boolean {
  return step.switches.has('always') || (call !== undefined && isCleanUp(call.caller, call.outer))
}

/** Those of outer calls, then the line's prompts and data row, then its own list. */
export async function parametersOf({ entry }: Step, scope: VariableScope): Promise<Map<string, Piece[]>> {
  const parameters = new Map(scope.parameters)
  for (const [name, text] of scope.locals)
    parameters.set(name, [{ text, type: typeIn(scope.locals, name), data: true }])
  for (const { name, value } of entry.call?.parameters ?? [])
    parameters.set(name, await piecesOf(value, scope))
  return parameters
}

/** The request, with the checks, captures and scripts of the line that runs it after its own. */
export function asCalled(step: Step, caller: Step | undefined): Step {
  if (caller?.entry.call?.kind !== 'request') return step
  const [own, added] = [step.entry, caller.entry]
  const absolute = <Path extends Pick<SourceText, 'text'>>(path: Path): Path => ({
    ...path,
    text: resolve(caller.collection.folder, path.text),
  })
  const moved = (script: Script): Script =>
    script.kind === 'file' ? { ...script, path: absolute(script.path) } : script
  const expectations = caller.expectations.map((each) =>
    schemaFileOf(each) === undefined ? each : { ...each, operand: absolute(each.operand) },
  )
  return {
    ...step,
    chainName: step.chainName ?? caller.chainName,
    entry: {
      ...own,
      name: own.name ?? added.name,
      before: [...added.before.map(moved), ...own.before],
      after: [...own.after, ...added.after.map(moved)],
      save: added.save ? { ...added.save, path: absolute(added.save.path) } : own.save,
    },
    expectations: [...step.expectations, ...expectations],
    captures: [...step.captures, ...caller.captures],
    retry: caller.retry ?? step.retry,
    notes: [...caller.notes, ...step.notes],
  }
}

// --dump-tls on several targets: one table, and the worst result as the exit code.

import { interrupted } from '../../client/engine/deadline.ts'
import { decodeText } from '../../core/encoding.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { fanOut } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import type { Inspection } from '../../features/tls/inspection.ts'
import { targetJson } from '../../features/tls/json.ts'
import { inspectServer } from '../../features/tls/server.ts'
import { slots } from '../../features/tls/slots.ts'
import { byDaysLeft, failedInspection, inspectEveryAddress } from '../../features/tls/survey.ts'
import { tableRow, tlsTable } from '../../features/tls/table-view.ts'
import { type ListedTarget, readTargetList } from '../../features/tls/target-list.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import { logView } from '../../report/terminal/log.ts'
import type { Context } from '../context.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { engineWithout, Inspector, isFile, showProgress } from './inspector.ts'

const mostAtOnce = 16
const singleFlags = ['pem', 'timing', 'dump-frames', 'hexdump']

async function targetsFrom(operands: readonly string[], context: Context): Promise<ListedTarget[]> {
  const path = context.flags.text('targets')
  const targets: ListedTarget[] = operands.map((target) => ({ target }))
  if (path !== undefined) {
    const saved = await readInput(path, { what: 'the --targets file' }, context)
    targets.push(...readTargetList(decodeText(saved, nameOfInput(path)), nameOfInput(path)))
  }
  if (targets.length === 0) throw usageError('--all-addresses needs a target', 'give a host name')
  return [...new Map(targets.map((each) => [each.target, each])).values()]
}

/** Only the worst is kept: an error's stack holds on to its whole connection. */
class Failures {
  #count = 0
  #worst: OnwireError | undefined

  /** The highest exit code is the worst: a certificate that is not trusted, then no connection, then a failed check. */
  add(failure: OnwireError): void {
    this.#count++
    if (failure.exitCode > (this.#worst?.exitCode ?? 0)) this.#worst = failure
  }

  summary(total: number): OnwireError | undefined {
    const worst = this.#worst
    const message = `${this.#count} of ${plural(total, 'target')} failed`
    return worst && new OnwireError(worst.code, message, { evidence: [`The worst: ${worst.message}.`] })
  }
}

export async function inspectMany(operands: readonly string[], context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const single = singleFlags.find((name) => flags.has(name))
  if (single) throw usageError(`--${single} takes one target`, `give one target, or leave out --${single}`)
  const targets = await targetsFrom(operands, context)
  const areFiles = targets.every(({ target, place }) => !place && isFile(target))
  const engine = await engineWithout(areFiles ? ['json', 'key', 'pass'] : ['json'], context)
  const inspector = await Inspector.open(engine, context)
  // What is wrong with the flags is said once, and not for each target.
  await inspector.route('flags.invalid')

  async function inspect({ target, place }: ListedTarget): Promise<Inspection[]> {
    try {
      if (!place && isFile(target)) return [await inspector.file(target)]
      const route = await inspector.route(target)
      const listener = fanOut([redactor.listener, logView(diagnostics, { altSvc: false })])
      const options = inspector.serverOptions(listener, () => {})
      return flags.has('all-addresses')
        ? await inspectEveryAddress(route, options)
        : [await inspectServer(route, options)]
    } catch (error) {
      if (error instanceof OnwireError) error.place ??= place
      return [failedInspection(target.replace(/[^/]*@/, ''), error)]
    }
  }

  // A scan has its own four connections.
  const inSlot = slots(flags.has('scan') ? 1 : mostAtOnce)
  const failures = new Failures()
  let done = 0
  async function rowsOf<Row>(keep: (inspection: Inspection) => Row): Promise<Row[]> {
    const check = async (target: ListedTarget): Promise<Row[]> => {
      if (inspector.signal.aborted) return []
      const inspections = (await inspect(target)).map((each) => inspector.judged(each))
      for (const { failure } of inspections) if (failure) failures.add(failure)
      showProgress(context, `checked ${++done} of ${targets.length}`)
      return inspections.map(keep)
    }
    const rows = await Promise.all(targets.map((target) => inSlot(() => check(target))))
    showProgress(context, '')
    return rows.flat()
  }
  const outcome = (total: number): OnwireError | undefined =>
    inspector.signal.aborted
      ? interrupted(`after ${done} of ${targets.length} targets`)
      : failures.summary(total)

  let failure: OnwireError | undefined
  if (flags.has('json')) {
    const rows = await rowsOf((each) => ({
      daysLeft: each.firstExpiry?.days ?? null,
      json: targetJson(each, redactor),
    }))
    failure = outcome(rows.length)
    const document = sendDocument([], diagnostics.notes, failure, { redactor })
    await stdout.write(jsonText({ ...document, targets: byDaysLeft(rows).map(({ json }) => json) }))
  } else {
    const rows = await rowsOf((each) => tableRow(each, redactor))
    failure = outcome(rows.length)
    await stdout.write(tlsTable(byDaysLeft(rows), stdout))
  }
  if (failure) throw failure
  return 0
}

import { existsSync } from 'node:fs'
import type { Engine } from '../../client/engine/engine.ts'
import { decodeText } from '../../core/encoding.ts'
import { usageError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import type { Severity } from '../../features/tls/finding.ts'
import { type Inspection, issuerServices } from '../../features/tls/inspection.ts'
import { Inspector } from '../../features/tls/inspector.ts'
import { inspectionJson, targetJson } from '../../features/tls/json.ts'
import { pemChain, tlsReport } from '../../features/tls/report-view.ts'
import { inspectServer } from '../../features/tls/server.ts'
import type { ListedTarget } from '../../features/tls/target-list.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import type { Request } from '../../wire/message/request.ts'
import type { StartTlsProtocol } from '../../wire/transport/tls/starttls.ts'
import { platformIn } from '../../workspace/registries.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { FlagValues } from '../flags/values.ts'
import { progressOn } from '../io/progress.ts'
import { nameOfInput, readInput } from '../io/stdin.ts'
import { type Views, viewsFrom } from '../output/views.ts'
import { readRequestInput } from '../request-input.ts'

/** Such as name=text or Header:value. A port is no header's value. */
const item = /^[\w.[\]-]+(?:=|:(?!\d+(?:$|\/)|\/\/|[\da-f]*:|\\)|@)/i
const serverFlags = [
  'scan',
  'starttls',
  'all-addresses',
  'http3',
  'unix-socket',
  'cert',
  'timing',
  'dump-frames',
]
const singleFlags = ['pem', 'timing', 'dump-frames', 'hexdump']

/** A host name has no slash, so it keeps its meaning whatever files there are. */
function isFile(operand: string): boolean {
  if (operand === '-' || /^(?:\.{0,2}[/\\]|[a-z]:\\)/i.test(operand)) return true
  return /[/\\]/.test(operand) && existsSync(operand)
}

/** An engine that does not see these flags. */
function engineWithout(names: readonly string[], context: Context): Promise<Engine> {
  const kept = context.flags.definitions().filter(({ name }) => !names.includes(name))
  const flags = new FlagValues(kept, new Map(kept.map(({ name }) => [name, context.flags.list(name)])))
  return createEngine({ ...context, flags })
}

async function inspectorFrom(engine: Engine, context: Context): Promise<Inspector> {
  const { flags, diagnostics } = context
  const signal = interruption(context)
  const [fetchIssuers, checkRevocation] = [flags.has('fetch-issuers'), flags.has('check-revocation')]
  return new Inspector(engine, {
    ...{ signal, diagnostics, fetchIssuers, checkRevocation },
    services: fetchIssuers || checkRevocation ? await issuerServices(engine, signal) : undefined,
    scans: flags.has('scan'),
    starttls: flags.text('starttls') as StartTlsProtocol | undefined,
    minDays: flags.integer('min-days'),
    failOn: flags.text('fail-on') as Severity | undefined,
  })
}

function fileInspectorFrom(inspector: Inspector, context: Context): (path: string) => Promise<Inspection> {
  let engine: Promise<Engine> | undefined
  return async (path) => {
    const name = nameOfInput(path)
    const stray = serverFlags.find((flag) => context.flags.has(flag))
    if (stray) throw usageError(`--${stray} needs a server, and ${name} is a file`, `leave out --${stray}`)
    const saved = await readInput(path, { what: 'the certificate file' }, context)
    // Nothing is timed for --json.
    engine ??= engineWithout(['key', 'pass', 'json'], context)
    return inspector.file(saved, name, await engine, context.settings)
  }
}

/** A request is read only when nothing else says where to connect. */
async function requestFrom(context: Context): Promise<Request | undefined> {
  const { operands, flags, settings } = context
  const hasPlace = flags.has('unix-socket') || platformIn(settings)
  if (operands.length > 0 || (hasPlace && !flags.has('file'))) return undefined
  return (await readRequestInput(undefined, context)).requests[0]
}

/** --dump-tls may have been added to a command that builds a request from items. */
function targetsAmong({ operands, diagnostics }: Context): string[] {
  const targets = operands.filter((each, index) => index === 0 || isFile(each) || !item.test(each))
  if (targets.length < operands.length) {
    const message = `--dump-tls sends no request, so it ignores ${plural(operands.length - targets.length, 'item')}`
    diagnostics.note({ level: 'warning', code: 'items-ignored', message })
  }
  return targets
}

async function report(inspection: Inspection, views: Views, { flags, stdout }: Context): Promise<number> {
  const { failure, pem } = inspection
  if (!flags.has('json')) await stdout.write(flags.has('pem') ? pemChain(pem) : tlsReport(inspection, stdout))
  await views.finish(failure, inspectionJson(inspection))
  if (failure) throw failure
  return 0
}

async function dumpFile(path: string, inspector: Inspector, context: Context): Promise<number> {
  const inspection = inspector.judged(await fileInspectorFrom(inspector, context)(path))
  for (const { code, message } of context.flags.has('pem') ? inspection.findings : [])
    if (code === 'stray-certificate' || code === 'repeated-certificate')
      context.diagnostics.note({ level: 'notice', code, message: `left out: ${message}` })
  return report(inspection, await viewsFrom({}, context), context)
}

async function targetsFrom(operands: readonly string[], context: Context): Promise<ListedTarget[]> {
  const path = context.flags.text('targets')
  const targets: ListedTarget[] = operands.map((target) => ({ target }))
  if (path !== undefined) {
    const { readTargetList } = await import('../../features/tls/target-list.ts')
    const saved = await readInput(path, { what: 'the --targets file' }, context)
    targets.push(...readTargetList(decodeText(saved, nameOfInput(path)), nameOfInput(path)))
  }
  if (targets.length === 0) throw usageError('--all-addresses needs a target', 'give a host name')
  return [...new Map(targets.map((each) => [each.target, each])).values()]
}

async function dumpFleet(operands: readonly string[], context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const single = singleFlags.find((name) => flags.has(name))
  if (single) throw usageError(`--${single} takes one target`, `give one target, or leave out --${single}`)
  const targets = await targetsFrom(operands, context)
  const areFiles = targets.every(({ target, place }) => !place && isFile(target))
  const engine = await engineWithout(areFiles ? ['json', 'key', 'pass'] : ['json'], context)
  const inspector = await inspectorFrom(engine, context)
  const inspectFile = fileInspectorFrom(inspector, context)
  const { inspectFleet } = await import('../../features/tls/fleet.ts')
  const { tableRow, tlsTable } = await import('../../features/tls/table-view.ts')
  const fleet = {
    targets,
    allAddresses: flags.has('all-addresses'),
    inspectFile: ({ target, place }: ListedTarget) =>
      !place && isFile(target) ? inspectFile(target) : undefined,
    progress: progressOn(context),
  }
  if (flags.has('json')) {
    const { kept, failure } = await inspectFleet(fleet, inspector, (each) => targetJson(each, redactor))
    const document = sendDocument([], diagnostics.notes, failure, { redactor })
    await stdout.write(jsonText({ ...document, targets: kept }))
    if (failure) throw failure
  } else {
    const { kept, failure } = await inspectFleet(fleet, inspector, (each) => tableRow(each, redactor))
    await stdout.write(tlsTable(kept, stdout))
    if (failure) throw failure
  }
  return 0
}

export async function dumpTls(engine: Engine, given: Context): Promise<number> {
  const { flags } = given
  const targets = targetsAmong(given)
  if (targets.length > 1 || flags.has('targets') || flags.has('all-addresses'))
    return dumpFleet(targets, given)
  const [target] = targets
  const request = await requestFrom(given)
  const inspector = await inspectorFrom(engine, given)
  if (target !== undefined && isFile(target)) return dumpFile(target, inspector, given)

  const route = await inspector.route(target, request)
  const context = { ...given, settings: route.settings }
  const views = await viewsFrom({}, context)
  const progress = progressOn(context)
  const onProgress = (count: number): void => progress?.(`scanning: ${plural(count, 'connection')} so far`)
  const inspection = inspector.judged(
    await inspectServer(route, inspector.serverOptions(views.listener, onProgress)),
  )
  progress?.('')
  if (inspection.failure?.code === 'dns-failed' && target && existsSync(target))
    inspection.failure.hint = `to read the file, write it as ./${target}`
  return report(inspection, views, context)
}

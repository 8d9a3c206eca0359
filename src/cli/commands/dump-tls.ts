import { existsSync, readFileSync, statSync } from 'node:fs'
import type { Engine } from '../../client/engine/engine.ts'
import { decodeText } from '../../core/encoding.ts'
import { unlessThrown, usageError } from '../../core/errors.ts'
import { limits, MiB } from '../../core/limits.ts'
import { itemsOf, markOf } from '../../core/shard.ts'
import { plural } from '../../core/units.ts'
import type { FileOptions } from '../../features/tls/files/file.ts'
import { holdsCertificate } from '../../features/tls/files/file-kind.ts'
import type { Severity } from '../../features/tls/finding.ts'
import type { Fleet } from '../../features/tls/fleet/fleet.ts'
import { summaryOf, type TargetSummary } from '../../features/tls/fleet/summary.ts'
import type { ListedTarget } from '../../features/tls/fleet/target-list.ts'
import { type Inspection, issuerServices } from '../../features/tls/inspection.ts'
import { Inspector } from '../../features/tls/inspector.ts'
import { inspectionJson, targetJson } from '../../features/tls/json.ts'
import { Pace } from '../../features/tls/pace.ts'
import { pemChain, tlsReport } from '../../features/tls/report-view.ts'
import { jsonText, sendDocument } from '../../report/formats/json.ts'
import type { Request } from '../../wire/message/request.ts'
import type { StartTlsProtocol } from '../../wire/transport/tls/starttls.ts'
import { platformIn } from '../../workspace/registries.ts'
import { type Context, interruption } from '../context.ts'
import { createEngine } from '../engine.ts'
import { shardFrom } from '../flags/shard.ts'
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
const kubeFlags = ['kube', 'context', 'kubeconfig']
const singleFlags = ['pem', 'timing', 'dump-frames', 'hexdump']

/** A fleet, a scan and a check are about every certificate of a server. */
const thoroughFlags = ['scan', 'min-days', 'fail-on', 'check-revocation', 'report']
/** With --kube, these are about the secrets and not about the API server. */
const trustFlags = ['ca-cert', 'no-verify', 'sni', 'pin']
/** No top-level domain is spelt like these. */
const fileEnding = /^[^:/]*\.(?:crt|cer|pem|der|csr|key|p12|pfx|p7b|p7c|json|ya?ml)$/i

/** A host name keeps its meaning beside a file of that name, unless the file holds a certificate. */
function isFile(operand: string): boolean {
  if (operand === '-' || /^(?:\.{0,2}[/\\]|[a-z]:\\)/i.test(operand) || fileEnding.test(operand)) return true
  if (/[/\\]/.test(operand)) return existsSync(operand)
  const stats = unlessThrown(() => statSync(operand))
  return Boolean(
    stats?.isFile() && stats.size < 8 * MiB && unlessThrown(() => holdsCertificate(readFileSync(operand))),
  )
}

/** An engine that does not see these flags. */
function engineWithout(names: readonly string[], context: Context): Promise<Engine> {
  const kept = context.flags.definitions().filter(({ name }) => !names.includes(name))
  const flags = new FlagValues(kept, new Map(kept.map(({ name }) => [name, context.flags.list(name)])))
  return createEngine({ ...context, flags })
}

async function inspectorFrom(engine: Engine, context: Context, isFleet: boolean): Promise<Inspector> {
  const { flags, diagnostics } = context
  const signal = interruption(context)
  const [fetchIssuers, checkRevocation] = [flags.has('fetch-issuers'), flags.has('check-revocation')]
  const rate = flags.has('rate') ? (await import('../load.ts')).rateFrom(flags.text('rate')) : undefined
  return new Inspector(engine, {
    ...{ signal, diagnostics, fetchIssuers, checkRevocation },
    services: fetchIssuers || checkRevocation ? await issuerServices(engine, signal) : undefined,
    scans: flags.has('scan'),
    everyChain: isFleet || thoroughFlags.some((name) => flags.has(name)),
    pace: new Pace(flags.integer('concurrency', 1, limits.concurrency), rate),
    starttls: flags.text('starttls') as StartTlsProtocol | undefined,
    minDays: flags.integer('min-days'),
    failOn: flags.text('fail-on') as Severity | undefined,
  })
}

function fileOptionsFrom(inspector: Inspector, context: Context): (name: string) => Promise<FileOptions> {
  let engine: Promise<Engine> | undefined
  return async (name) => {
    const stray = serverFlags.find((flag) => context.flags.has(flag))
    if (stray) throw usageError(`--${stray} needs a server, and ${name} is a file`, `leave out --${stray}`)
    // Nothing is timed for --json.
    engine ??= engineWithout(['key', 'pass', 'json', ...kubeFlags], context)
    return inspector.fileOptions(name, await engine, context.settings)
  }
}

function fileInspectorFrom(inspector: Inspector, context: Context): (path: string) => Promise<Inspection[]> {
  const optionsFor = fileOptionsFrom(inspector, context)
  return async (path) => {
    const options = await optionsFor(nameOfInput(path))
    const saved = await readInput(path, { what: 'the certificate file' }, context)
    return (await import('../../features/tls/files/file.ts')).inspectFile(saved, options)
  }
}

interface ReportFiles {
  takeStdout: boolean
  write(rows: readonly TargetSummary[]): Promise<void>
}

/** They are opened before the work, and written even if it fails. */
async function reportFilesFrom(context: Context): Promise<ReportFiles> {
  const { flags, operands } = context
  if (!flags.has('report')) return { takeStdout: false, async write() {} }
  const { tlsReportFormats: formats } = await import('../../features/tls/fleet/report-files.ts')
  const { openReports } = await import('../output/report-files.ts')
  const inputs = [...operands, ...flags.list('targets')].filter((path) => existsSync(path))
  const { takeStdout, write } = openReports(flags.list('report'), Object.keys(formats), inputs, context)
  const rival = takeStdout && ['json', 'pem'].find((name) => flags.has(name))
  if (rival) throw usageError(`--${rival} and a report cannot both take stdout`, 'give the report a file')
  return {
    takeStdout,
    write: (rows) => write((format) => [formats[format]?.(rows, flags.has('all-addresses')) ?? '']),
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

async function report(
  inspection: Inspection,
  views: Views,
  files: ReportFiles,
  context: Context,
): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { failure, pem } = inspection
  if (!flags.has('json') && !files.takeStdout)
    await stdout.write(flags.has('pem') ? pemChain(pem) : tlsReport(inspection, stdout))
  await files.write([summaryOf(inspection, diagnostics.redactor)])
  await views.finish(failure, inspectionJson(inspection))
  if (failure) throw failure
  return 0
}

async function dumpFile(
  path: string,
  inspector: Inspector,
  files: ReportFiles,
  context: Context,
): Promise<number> {
  const inspections = await fileInspectorFrom(inspector, context)(path)
  const [first, second] = inspections
  if (!first || second)
    return dumpFleet(
      { targets: [{ target: path }], inspectFile: async () => inspections },
      inspector,
      files,
      context,
    )
  if (first.signingRequest && context.flags.has('pem'))
    throw usageError(`--pem prints certificates, and ${first.name} is a request for one`, 'leave out --pem')
  const inspection = inspector.judged(first)
  for (const { code, message } of context.flags.has('pem') ? inspection.findings : [])
    if (code === 'stray-certificate' || code === 'repeated-certificate')
      context.diagnostics.note({ level: 'notice', code, message: `left out: ${message}` })
  return report(inspection, await viewsFrom({}, context), files, context)
}

async function targetsFrom(operands: readonly string[], context: Context): Promise<ListedTarget[]> {
  const path = context.flags.text('targets')
  const targets: ListedTarget[] = operands.map((target) => ({ target }))
  if (path !== undefined) {
    const { readTargetList } = await import('../../features/tls/fleet/target-list.ts')
    const saved = await readInput(path, { what: 'the --targets file' }, context)
    targets.push(...readTargetList(decodeText(saved, nameOfInput(path)), nameOfInput(path)))
  }
  if (targets.length === 0)
    throw usageError(
      `--${context.flags.has('all-addresses') ? 'all-addresses' : 'shard'} needs a target`,
      'give a host name',
    )
  return [
    ...new Map(targets.map((each) => [JSON.stringify([each.target, each.options ?? {}]), each])).values(),
  ]
}

async function dumpFleet(
  members: Pick<Fleet, 'targets' | 'inspectFile'>,
  inspector: Inspector,
  files: ReportFiles,
  context: Context,
): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const { redactor } = diagnostics
  const single = singleFlags.find((name) => flags.has(name))
  if (single) throw usageError(`--${single} takes one target`, `give one target, or leave out --${single}`)
  const { inspectFleet } = await import('../../features/tls/fleet/fleet.ts')
  const { tlsTable } = await import('../../features/tls/fleet/table-view.ts')
  const allAddresses = flags.has('all-addresses')
  const share = shardFrom(flags)
  const shard =
    share &&
    markOf(
      share,
      members.targets.map(({ target, options }) => [target, options?.sni]),
    )
  const targets = share ? itemsOf(members.targets, share, 'target') : members.targets
  const { kept, failure } = await inspectFleet(
    { ...members, targets, allAddresses, progress: progressOn(context) },
    inspector,
    (each) => ({
      row: summaryOf(each, redactor),
      json: flags.has('json') && targetJson(each, redactor),
    }),
  )
  const rows = kept.map(({ row }) => row)
  if (flags.has('json')) {
    const document = sendDocument([], diagnostics.notes, failure, { redactor })
    await stdout.write(jsonText({ ...document, shard, allAddresses, targets: kept.map(({ json }) => json) }))
  } else if (!files.takeStdout) await stdout.write(tlsTable(rows, stdout, allAddresses))
  // A report on a part of the list would pass for one on all of it.
  if (failure?.code !== 'interrupted') await files.write(rows)
  if (failure) throw failure
  return 0
}

async function dumpList(operands: readonly string[], files: ReportFiles, context: Context): Promise<number> {
  const targets = await targetsFrom(operands, context)
  const areFiles = targets.every(({ target, place }) => !place && isFile(target))
  const engine = await engineWithout(areFiles ? ['json', 'key', 'pass'] : ['json'], context)
  const inspector = await inspectorFrom(engine, context, true)
  const inspect = fileInspectorFrom(inspector, context)
  const inspectFile: Fleet['inspectFile'] = ({ target, place }) =>
    !place && isFile(target) ? inspect(target) : undefined
  return dumpFleet({ targets, inspectFile }, inspector, files, context)
}

async function dumpCluster(files: ReportFiles, context: Context): Promise<number> {
  const { flags, operands } = context
  const flag = flags.has('namespace') ? '--namespace' : '--all-namespaces'
  if (!flags.has('kube')) throw usageError(`${flag} cannot be used without --kube`, 'add --kube')
  if (operands.length > 0) throw usageError(`${flag} takes no target`, 'leave the target out')
  if (flags.text('namespace') === '')
    throw usageError('--namespace is empty', 'name one, or pass --all-namespaces')
  const inspector = await inspectorFrom(await engineWithout(['json', ...kubeFlags], context), context, true)
  const options = await fileOptionsFrom(inspector, context)('a secret')
  const { clusterSecrets } = await import('../../features/tls/files/secrets.ts')
  const { inspectSecret } = await import('../../features/tls/files/file.ts')
  const cluster = await engineWithout(['json', ...trustFlags], context)
  const secrets = await clusterSecrets(cluster, flags.text('namespace'), inspector.options.signal)
  const byTarget = new Map(secrets.map((secret) => [{ target: secret.name }, secret]))
  const inspectFile: Fleet['inspectFile'] = (target) => {
    const secret = byTarget.get(target)
    return secret && Promise.all([inspectSecret(secret, options)])
  }
  return dumpFleet({ targets: [...byTarget.keys()], inspectFile }, inspector, files, context)
}

export async function dumpTls(engine: Engine, given: Context): Promise<number> {
  const { flags } = given
  const targets = targetsAmong(given)
  const files = await reportFilesFrom(given)
  if (flags.has('namespace') || flags.has('all-namespaces')) return dumpCluster(files, given)
  if (targets.length > 1 || ['targets', 'all-addresses', 'shard'].some((name) => flags.has(name)))
    return dumpList(targets, files, given)
  const [target] = targets
  const request = await requestFrom(given)
  const inspector = await inspectorFrom(engine, given, false)
  if (target !== undefined && isFile(target)) return dumpFile(target, inspector, files, given)

  const route = await inspector.route({ target }, request)
  const context = { ...given, settings: route.settings }
  const views = await viewsFrom({}, context)
  const progress = progressOn(context)
  const onProgress = (count: number): void => progress?.(`scanning: ${plural(count, 'connection')} so far`)
  const inspection = inspector.judged(await inspector.server(route, views.listener, onProgress))
  progress?.('')
  if (inspection.failure?.code === 'dns-failed' && target && existsSync(target))
    inspection.failure.hint = `the file ${target} holds no certificate, so its name was taken for a host`
  return report(inspection, views, files, context)
}

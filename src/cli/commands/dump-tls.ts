import { existsSync } from 'node:fs'
import type { Engine } from '../../client/engine/engine.ts'
import { plural } from '../../core/units.ts'
import type { Inspection } from '../../features/tls/inspection.ts'
import { inspectionJson } from '../../features/tls/json.ts'
import { pemChain, tlsReport } from '../../features/tls/report-view.ts'
import { inspectServer } from '../../features/tls/server.ts'
import type { Request } from '../../wire/message/request.ts'
import type { Context } from '../context.ts'
import { type Views, viewsFrom } from '../output/views.ts'
import { readRequestInput } from '../request-input.ts'
import { Inspector, isFile, showProgress } from '../tls/inspector.ts'

/** Such as name=text or Header:value. A port is no header's value. */
const item = /^[\w.[\]-]+(?:=|:(?!\d+(?:$|\/)|\/\/|[\da-f]*:|\\)|@)/i

/** A request is read only when nothing else says where to connect. */
async function requestFrom(context: Context): Promise<Request | undefined> {
  const { operands, flags } = context
  const hasPlace = ['unix-socket', 'docker', 'kube'].some((name) => flags.has(name))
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
  const inspection = inspector.judged(await inspector.file(path))
  for (const { code, message } of context.flags.has('pem') ? inspection.findings : [])
    if (code === 'stray-certificate' || code === 'repeated-certificate')
      context.diagnostics.note({ level: 'notice', code, message: `left out: ${message}` })
  return report(inspection, await viewsFrom({}, context), context)
}

export async function dumpTls(engine: Engine, given: Context): Promise<number> {
  const { flags } = given
  const targets = targetsAmong(given)
  if (targets.length > 1 || flags.has('targets') || flags.has('all-addresses'))
    return (await import('../tls/many.ts')).inspectMany(targets, given)
  const [target] = targets
  const request = await requestFrom(given)
  const inspector = await Inspector.open(engine, given)
  if (target !== undefined && isFile(target)) return dumpFile(target, inspector, given)

  const route = await inspector.route(target, request)
  const context = { ...given, settings: route.settings }
  const views = await viewsFrom({}, context)
  const onProgress = (count: number): void =>
    showProgress(context, `scanning: ${plural(count, 'connection')} so far`)
  const inspection = inspector.judged(
    await inspectServer(route, inspector.serverOptions(views.listener, onProgress)),
  )
  showProgress(context, '')
  if (inspection.failure?.code === 'dns-failed' && target && existsSync(target))
    inspection.failure.hint = `to read the file, write it as ./${target}`
  return report(inspection, views, context)
}

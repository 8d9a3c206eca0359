import { OnwireError } from '../../core/errors.ts'
import { fanOut, type TlsFacts } from '../../core/events.ts'
import { plural } from '../../core/units.ts'
import type { Engine } from '../../engine/engine.ts'
import { Recorder } from '../../engine/recorder.ts'
import { type Request, statedProtocol } from '../../message/request.ts'
import { pemChain, tlsReport } from '../../report/terminal/tls.ts'
import { assign } from '../../settings/layers.ts'
import { hostPort } from '../../transport/endpoint.ts'
import { firstToExpire } from '../../transport/tls/certificate.ts'
import { type Context, interruption } from '../context.ts'
import { viewsFrom } from '../output/views.ts'
import { readRequestInput } from '../request-input.ts'

/** A request is read only when nothing else says where to connect. */
async function requestFrom(context: Context): Promise<Request | undefined> {
  const { operands, flags } = context
  if (operands.length > 0 || (flags.has('unix-socket') && !flags.has('file'))) return undefined
  return (await readRequestInput(undefined, context)).requests[0]
}

function expiryFailure(facts: TlsFacts, host: string, minDays: number): OnwireError | undefined {
  const first = firstToExpire(facts)
  if (first && first.days >= minDays) return undefined
  const state = first
    ? `"${first.name}" of ${host} has ${first.days < 0 ? 'expired' : `${plural(first.days, 'day')} left`}`
    : `of ${host} has no readable expiry date`
  return new OnwireError('check-failed', `the certificate ${state}, and --min-days asks for ${minDays}`, {
    hint: 'renew it',
  })
}

export async function dumpTls(engine: Engine, given: Context): Promise<number> {
  const request = await requestFrom(given)
  const plan = await engine.route({
    request,
    target: given.operands[0],
    statedProtocol: request && statedProtocol(request) === 'HTTP/3' ? 'HTTP/3' : undefined,
    overrides: [assign('secure', true, '--dump-tls')],
    connectionOnly: true,
  })
  const context = { ...given, settings: plan.settings }
  const { flags, stdout } = context
  const minDays = flags.integer('min-days')
  const signal = interruption(context)
  const views = await viewsFrom({}, context)
  const recorder = new Recorder(0)
  let failure: unknown
  try {
    await engine.probe({ ...plan, listener: fanOut([recorder.listener, views.listener]), signal })
  } catch (error) {
    failure = error
  }
  const { tls, connection } = recorder.records[0] ?? {}
  const name = hostPort(plan.endpoint.host, plan.endpoint.port)
  if (tls && !flags.has('json')) {
    const subject = { name, remote: connection?.remote ?? name, quic: plan.protocol === 'HTTP/3' }
    await stdout.write(flags.has('pem') ? pemChain(tls) : tlsReport(tls, subject, stdout))
  }
  if (tls && minDays !== undefined) failure ??= expiryFailure(tls, name, minDays)
  await views.finish(failure)
  if (failure !== undefined) throw failure
  return 0
}

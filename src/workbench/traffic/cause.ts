// Two captured requests: how they differ, and which difference changes the answer.
import type { Engine } from '../../client/engine/engine.ts'
import type { Plan } from '../../client/engine/job.ts'
import { assign } from '../../client/settings/layers.ts'
import { ownError } from '../../core/errors.ts'
import { limits } from '../../core/limits.ts'
import { printableLine } from '../../core/printable.ts'
import { pairUp } from '../../features/compare/cause/differences.ts'
import { isSafe } from '../../features/compare/cause/safety.ts'
import { Trials } from '../../features/compare/cause/trials.ts'
import { describe } from '../../features/compare/cause/wording.ts'
import { requestDiffView } from '../../features/compare/request-diff.ts'
import { compareRequests } from '../../features/compare/two-requests.ts'
import { DiagnosticWriter } from '../../report/terminal/diagnostics.ts'
import type { Output } from '../../report/terminal/output.ts'
import type { Request } from '../../wire/message/request.ts'
import { type Literal, planLiteral, readLiteral } from '../../workspace/plan.ts'
import type { App } from '../app.ts'
import { style } from '../screen/style.ts'
import type { Exchange } from './exchanges.ts'

const choices = [
  { key: 'n', label: 'Send nothing, and show how the requests differ', value: false },
  { key: 'y', label: 'Send them, and find the cause', value: true },
]

/** Closing the page ends the search. */
export async function showCause(
  app: App,
  engine: Engine,
  pair: readonly [Exchange, Exchange],
): Promise<void> {
  const { redactor, overlays, screen } = app
  const read = ({ request, label }: Exchange): Literal =>
    readLiteral(request.saved, `exchange ${label}`, redactor)
  const [first, second] = [read(pair[0]), read(pair[1])]
  const [a, b] = [first.requests[0], second.requests[0]] as [Request, Request]
  const isOneServer = pair[0].request.origin === pair[1].request.origin
  const unsafe = [a, b].find((request) => !isSafe(request))
  const warning = `The search sends up to ${limits.searchRequests} variations of this ${unsafe?.line.method} request, and each may change things on the server.`
  const sends = isOneServer && (!unsafe || (await overlays.choose('Find the cause?', warning, choices)))
  if (sends === undefined) return

  let [text, progress] = ['', '']
  const write: Output['write'] = (data) => {
    text += data
    app.drawSoon()
  }
  const output: Output = { isTerminal: true, columns: screen.width - 2, colors: style, write }
  const diagnostics = new DiagnosticWriter(output, redactor, 'normal')
  const controller = new AbortController()
  const search = async (): Promise<void> => {
    const overrides = unsafe ? [assign('retryUnsafe', true, 'the search')] : []
    const plan = (literal: Literal): Promise<Plan> =>
      planLiteral(literal, engine, { overrides, note: () => {} })
    const trials = new Trials({
      ...{ engine, diagnostics, expectations: [], dumps: [], varyFields: false },
      ...{ maxRequests: limits.searchRequests, signal: controller.signal },
      onProgress(sent, outcome) {
        progress = style.yellow(printableLine(redactor.text(`request ${sent}: ${outcome}…`)))
        app.drawSoon()
      },
    })
    const options = { engine, diagnostics, output, ignored: [] }
    const { failure } = await compareRequests([await plan(first), await plan(second)], trials, options)
    if (failure) throw failure
  }
  const differ = async (): Promise<void> => {
    const pairing = await pairUp(a, b)
    const described = pairing.differences.map((each) => describe(each, pairing, redactor))
    write(await requestDiffView(pairing, described, output, redactor))
    diagnostics.status(`Nothing was sent${isOneServer ? '' : ', because they go to different servers'}.`)
  }
  const work = (sends ? search() : differ())
    .catch((thrown) => diagnostics.error(ownError(thrown)))
    .finally(() => {
      progress = ''
      app.drawSoon()
    })
  const title = `Exchange ${pair[0].label} (#1) and exchange ${pair[1].label} (#2)`
  await Promise.all([work, overlays.follow(title, () => text + progress).then(() => controller.abort())])
}

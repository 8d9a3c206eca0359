// The tabs of a response other than its body, written by the terminal's own reports.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { Listener } from '../../core/events.ts'
import { formatSize } from '../../core/units.ts'
import { frameView } from '../../report/terminal/frames.ts'
import { hexdumpView } from '../../report/terminal/hexdump.ts'
import type { Output } from '../../report/terminal/output.ts'
import { requestView } from '../../report/terminal/request-view.ts'
import { headsView } from '../../report/terminal/response-view.ts'
import { formatResult } from '../../report/terminal/run.ts'
import { waterfall } from '../../report/terminal/waterfall.ts'
import { keptFrames, keptWireBytes, type Reply } from '../reply.ts'
import { style, written } from '../screen/style.ts'

export const tabNames = ['Body', 'Headers', 'Checks', 'Wire', 'Timing', 'TLS', 'Frames'] as const
export type TabName = (typeof tabNames)[number]

type Tab = (reply: Reply, output: Output, redactor: Redactor) => unknown

/** A view holds bytes back until the end, so one that is still open is given an end. */
function replay({ events }: Reply, view: Listener): void {
  for (const event of events) view(event)
  const last = events.at(-1)
  if (last && last.type !== 'end') view({ ...last, type: 'end', error: null, truncated: true })
}

const headers: Tab = (reply, output) => replay(reply, headsView(output))

const wire: Tab = (reply, output, redactor) => {
  replay(reply, requestView(output, redactor))
  if (reply.seen.sent > 0) output.write('\n')
  // The proxy reports a stream in HTTP/1 form, which is not what was on the wire.
  if (reply.isCaptured && reply.events.some((event) => event.type === 'start' && event.protocol === 'HTTP/2'))
    return style.dim('The bytes of captured HTTP/2 are not kept. Ctrl+R sends the request again.')
  replay(reply, hexdumpView(output, redactor))
  return (
    Math.max(reply.seen.sent, reply.seen.received) > keptWireBytes &&
    style.dim(`[only the first ${formatSize(keptWireBytes)} in each direction is shown]`)
  )
}

/** Reading certificates takes a library that is loaded on first use, so this tab comes a moment later. */
export async function tlsTabText({ events }: Reply, columns: number): Promise<string> {
  const { handshakeReports } = await import('../../features/tls/handshake-view.ts')
  return handshakeReports(events, { isTerminal: true, columns, colors: style, write: () => {} })
}

const tls: Tab = ({ events }) =>
  events.some(({ type }) => type === 'tls') && style.dim('Reading the certificates…')

const frames: Tab = (reply, output, redactor) => {
  if (reply.isCaptured)
    output.write(style.dim('Frames are not kept for captured traffic. Ctrl+R sends the request again.'))
  replay(reply, frameView(output, redactor))
  if (reply.seen.frame > keptFrames)
    output.write(style.dim(`[the first ${keptFrames} of ${reply.seen.frame} frames]`))
}

const checks: Tab = ({ result }, output, redactor) =>
  result && formatResult(result, output, redactor, true).replace(/^ {2}/gm, '')

const timing: Tab = ({ result }, output, redactor) =>
  result?.exchanges.length && waterfall(result.exchanges, output, redactor)

const tabs: Record<TabName, [write: Tab, whenEmpty: string]> = {
  // With no body, what went wrong is the next best thing.
  Body: [
    (reply, ...rest) => reply.result?.outcome !== 'passed' && checks(reply, ...rest),
    'The body is empty.',
  ],
  Headers: [headers, 'No response came.'],
  Checks: [checks, ''],
  Wire: [wire, 'Nothing was sent.'],
  Timing: [timing, 'Nothing was sent.'],
  TLS: [tls, 'No TLS handshake took place.'],
  Frames: [frames, 'No frames. HTTP/2, HTTP/3 and WebSocket have them; p changes the protocol.'],
}

export function tabText(name: TabName, reply: Reply, width: number, redactor: Redactor): string {
  const [write, whenEmpty] = tabs[name]
  return (
    written(width, (output) => write(reply, output, redactor)) ||
    style.dim(reply.result ? whenEmpty : 'Waiting…')
  )
}

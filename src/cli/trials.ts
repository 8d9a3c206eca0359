// What --minimize and the comparison of two requests take from a command line.

import type { Engine } from '../client/engine/engine.ts'
import type { Plan } from '../client/engine/job.ts'
import { type Expectation, parseExpectation } from '../collection/syntax/assertions.ts'
import { usageError } from '../core/errors.ts'
import { fanOut, type Listener } from '../core/events.ts'
import { limits } from '../core/limits.ts'
import { printableLine } from '../core/printable.ts'
import { Trials } from '../features/compare/cause/trials.ts'
import { logView } from '../report/terminal/log.ts'
import { findHeader, type Request } from '../wire/message/request.ts'
import { type Context, interruption } from './context.ts'

/** Off a terminal, progress is a line after this many requests. */
const progressEvery = 20

function expectationOf(line: string): Expectation {
  if (line.includes('{{')) throw usageError('--expect has no {{variables}}', 'write the value out')
  const value = line.replace(/^\s*(#|\/\/)?\s*@expect\s/, '')
  return parseExpectation({ name: 'expect', value, place: { file: '--expect', text: value } })
}

export function onlyRequestOf(
  { requests, websocket, auth }: Plan,
  sender: string,
  { diagnostics }: Context,
): Request {
  const [request, another] = requests
  if (websocket) throw usageError(`${sender} cannot open a WebSocket`, 'use an http:// or https:// target')
  if (!request || another)
    throw usageError(
      `${sender} takes one request from a file, but it holds several`,
      'keep one request in the file',
    )
  if (!auth && /^AWS4-/.test(findHeader(request, 'authorization')?.value ?? ''))
    diagnostics.note({
      level: 'warning',
      code: 'stale-signature',
      message: 'the request carries its own signature, which a variation may break',
      hint: 'pass --aws-sigv4 to sign each variation again',
    })
  return request
}

/** `fewest` requests are needed whatever is found. */
export function trialsFrom(
  engine: Engine,
  fewest: number,
  dumps: readonly Listener[],
  context: Context,
): Trials {
  const { flags, stderr, diagnostics } = context
  const maxRequests = flags.integer('max-requests', fewest, limits.repeats) ?? fewest
  return new Trials({
    engine,
    expectations: flags.list('expect').map(expectationOf),
    maxRequests,
    listener: () =>
      fanOut([diagnostics.redactor.listener, logView(diagnostics, { altSvc: false }), ...dumps]),
    signal: interruption(context),
    onProgress(sent, outcome, left) {
      const text = `request ${sent} of at most ${maxRequests}: ${outcome}${left === undefined ? '' : `; ${left} left to rule out`}`
      if (diagnostics.verbosity === 'quiet') return
      if (stderr.isTerminal) stderr.showStatus(printableLine(diagnostics.redactor.text(text)))
      else if (sent % progressEvery === 0) diagnostics.status(text)
    },
  })
}

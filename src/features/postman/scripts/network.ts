// Requests as Postman sends them, and pm.sendRequest.
import { STATUS_CODES } from 'node:http'
import type { Plan } from '../../../client/engine/job.ts'
import { ownPolicy } from '../../../client/engine/policy.ts'
import type { ExchangeRecord } from '../../../client/engine/recorder.ts'
import type { Policy } from '../../../client/settings/policy.ts'
import type { ReceivedResponse } from '../../../collection/query/response.ts'
import { ResponseCollector } from '../../../collection/runner/response-collector.ts'
import type { StepContext } from '../../../collection/runner/step-run.ts'
import { cookieOf } from '../../../collection/scripts/values.ts'
import { type Step, stepOf } from '../../../collection/syntax/directives.ts'
import type { Entry, Expand } from '../../../collection/syntax/document.ts'
import { emptyEntry } from '../../../collection/syntax/sections.ts'
import { OnwireError } from '../../../core/errors.ts'
import { fanOut, type Note } from '../../../core/events.ts'
import { fieldValues } from '../../../core/fields.ts'
import { appendHeader, headerLine } from '../../../wire/message/edit.ts'
import { findHeader, type Request } from '../../../wire/message/request.ts'
import { applyAuth } from './auth.ts'
import { type JarEdits, noting } from './cookies.ts'
import { encodeUrl } from './expansion.ts'
import type { RequestModel, ResponseModel } from './model.ts'
import { wordOf } from './names.ts'
import { applyModel } from './request.ts'
import type { Variables } from './variables.ts'

export interface Answer {
  response: ReceivedResponse
  record: ExchangeRecord | undefined
}

export function responseModel(id: number, { response, record }: Answer): ResponseModel {
  const { status: code, headers, timing } = response
  const name = STATUS_CODES[code] ?? ''
  return {
    id,
    code,
    name,
    status: record?.response?.reason || name,
    header: headers.map(([key, value]) => ({ key, value })),
    responseTime: Math.round(timing.total),
    responseSize: record?.body.length ?? 0,
    cookies: fieldValues(headers, 'set-cookie').map(cookieOf),
  }
}

function redirecting(keepsMethod: boolean): Policy {
  return {
    ...ownPolicy,
    afterRedirect({ line: { method } }, status) {
      const isKept = keepsMethod || status === 307 || status === 308
      return { method: isKept || method === 'HEAD' ? method : 'GET', keepsBody: isKept }
    },
  }
}
const policies = { plain: redirecting(false), keeping: redirecting(true) }

/** Gives a plan Postman's Accept and its way of following a redirect, and notes the cookies that `file` gets. */
export function asPostman(entry: Entry | undefined, file: string, edits: JarEdits): (plan: Plan) => Plan {
  const has = (word: string): boolean => entry !== undefined && wordOf(entry, word) !== undefined
  const accepting = (request: Request): Request =>
    has('no-accept') || findHeader(request, 'accept')
      ? request
      : appendHeader(request, headerLine('Accept', '*/*', '@postman'))
  return (plan) => ({
    ...plan,
    requests: plan.requests.map(accepting),
    cookies: plan.cookies && noting(plan.cookies, file, edits),
    settings: { ...plan.settings, policy: has('keep-method') ? policies.keeping : policies.plain },
  })
}

/** It goes through the engine like any request of the run, but without the directives of the one that sends it. */
export async function sendRequest(
  model: RequestModel,
  from: Step,
  variables: Variables,
  expand: Expand,
  stage: StepContext,
  edits: JarEdits,
): Promise<Answer & { notes: Note[] }> {
  const { runContext, httpSteps, jar, signal } = stage
  const { place } = from.entry.url
  const directives = from.entry.directives.filter(({ name }) => /^(postman|no-auto-encoding)$/.test(name))
  const step = stepOf(
    { ...emptyEntry(undefined, place.file), url: { text: '', place }, directives },
    from.collection,
  )
  step.adapt = asPostman(undefined, place.file, edits)
  applyModel(
    step.entry,
    { ...model, url: encodeUrl(await expand({ text: model.url, place }, 'text')) },
    undefined,
  )
  await applyAuth(step, model.auth, model.auth !== undefined, variables, expand)
  const { plan, notes } = await httpSteps.prepare(step, expand, jar)
  const [request] = plan.requests
  if (!request) throw new OnwireError('bad-input', 'there is nothing to send')
  const collector = new ResponseCollector({ reported: false, checked: true })
  collector.onText = (text) => runContext.engine.redactor.learnBody(text)
  const listener = fanOut([runContext.engine.redactor.listener, collector.listener])
  await runContext.engine.send({ signal, ...plan, listener })
  return {
    response: collector.observed(request, plan.storedHeaders),
    record: collector.records.at(-1),
    notes: [...notes, ...collector.notes],
  }
}

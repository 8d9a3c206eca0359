// Which probes a request gets. Nothing here sends one.
import { unescape as percentDecoded } from 'node:querystring'
import type { Plan } from '../../client/engine/job.ts'
import { inParameters } from '../../client/engine/masking/named-secrets.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import type { PassedRequest } from '../../collection/runner/passed.ts'
import { ownError } from '../../core/errors.ts'
import { fromByteString } from '../../core/fields.ts'
import { excerpt } from '../../core/printable.ts'
import { isSecretName } from '../../core/secret.ts'
import { plural } from '../../core/units.ts'
import { requestLine } from '../../wire/message/edit.ts'
import { findHeader, isIdempotent, type Request } from '../../wire/message/request.ts'
import {
  type Anatomy,
  assemble,
  bodyTextOf,
  descendantsOf,
  dissect,
  fieldsIn,
  narrows,
  type Piece,
  type RequestField,
  textOf,
  without,
  withValue,
} from '../compare/index.ts'

const mostFields = 25
const loginRepeats = 20

export interface Probe {
  kind: 'credentials' | 'field' | 'rate-limit'
  /** Such as "a quote in user.name". */
  title: string
  /** The most times that it is sent. */
  sends: number
  /** Made when it is needed, since each holds a copy of the body. */
  plan(): Plan
}

export interface ProbeList {
  probes: Probe[]
  /** Why all or some of them are left out. */
  omission?: string
}

export function isTagged({ step }: PassedRequest, tag: string): boolean {
  return step.tags.some((each) => each.toLowerCase() === tag)
}

const isMethodField = ({ piece }: RequestField): boolean => piece.name === '_method'

/** A method that a header or a `_method` field asks for counts as well as the request line's. */
function refusalOf(
  passed: PassedRequest,
  request: Request,
  fields: readonly RequestField[],
): string | undefined {
  const methods = [
    request.line.method,
    ...request.headers
      .filter(({ name }) => /^x-(http-)?method(-override)?$/i.test(name))
      .map(({ value }) => value),
    ...fields.filter(isMethodField).map(({ value }) => percentDecoded(value).replaceAll('"', '')),
  ].map((method) => method.trim().toUpperCase())
  const destructive = methods.find((method) => method === 'DELETE' || method === 'PUT')
  if (destructive && !isTagged(passed, 'probe')) return `${destructive} is probed only with # @tag probe`
  const isRisky = (method: string): boolean =>
    !/^[A-Z]+$/.test(method) || !isIdempotent({ ...request, line: requestLine(method, '/') })
  const risky = methods.find(isRisky)
  if (risky !== undefined && !passed.plan.settings.retryUnsafe)
    return `${excerpt(risky)} is not idempotent; pass --retry-unsafe if it is safe to repeat`
  return undefined
}

/** A dry run writes `<id>` or `{{login.response.body.id}}` for a value that it cannot know. */
const placeholder = /^(<|%3C|\{|%7B).*(>|%3E|\}|%7D)$/i

/** A placeholder that stands bare in JSON becomes a number, so that the fields can be counted. */
function countable(request: Request): Request {
  const text = bodyTextOf(request)
  if (!/^\s*[{[]/.test(text)) return request
  const body = text.replace(
    /("(?:[^"\\]|\\.)*")|<[^<>\n]*>|\{\{[^{}\n]*\}\}/g,
    (_, string?: string) => string ?? '0',
  )
  return { ...request, body: [Buffer.from(body, 'latin1')] }
}

/** Neither is likely to be the id of anything, or to match everything as 0 and an empty value can. */
function wrongTypeFor({ syntax, value }: RequestField): string | undefined {
  if (syntax === 'json') return value === 'null' ? undefined : value.startsWith('"') ? '-1.5' : '"onwire"'
  return /^(-?\d+(\.\d+)?|true|false)$/.test(value) || placeholder.test(value) ? 'onwire' : undefined
}

const quotes = { json: `"'"`, pair: '%27', part: "'" }

function fieldProbes(plan: Plan, anatomy: Anatomy, field: RequestField): Probe[] {
  const { part, name, list } = field.piece
  const where = `${part === 'query' ? '?' : ''}${fromByteString(name)}`
  const values = { 'a quote': list ? undefined : quotes[field.syntax], 'the wrong type': wrongTypeFor(field) }
  return Object.entries(values).flatMap(([what, value]): Probe[] => {
    if (value === undefined) return []
    const request = (): Request => assemble(withValue(anatomy.root, field, value), [anatomy])
    return [
      {
        kind: 'field',
        title: `${what} in ${where}`,
        sends: 1,
        plan: () => ({ ...plan, requests: [request()] }),
      },
    ]
  })
}

function credentialProbes(passed: PassedRequest, anatomy: Anatomy, redactor: Redactor): Probe[] {
  const { plan, response, step } = passed
  if (isTagged(passed, 'public')) return []
  const isCredential = (piece: Piece): boolean => {
    if (piece.part === 'query') return !piece.list && inParameters(piece.text).length > 0
    if (
      piece.part !== 'header' ||
      narrows(piece) ||
      /^(host|content-length|x-(http-)?method.*)$/i.test(piece.name)
    )
      return false
    return isSecretName(piece.name) || redactor.holdsSecret(textOf(piece).slice(piece.name.length))
  }
  // Whatever cookies a login is sent with, they are not what lets it in.
  const usesJar = !isTagged(passed, 'login') && !step.switches.has('no-cookie-jar')
  const sent = response?.request
  const hasCookies =
    usesJar && (sent?.withheld?.includes('cookie') || sent?.headers.some(([name]) => /^cookie$/i.test(name)))
  const isSure = plan.auth || hasCookies || descendantsOf(anatomy.root).some(isCredential)
  if (!isSure && (response || !usesJar)) return []
  const bare = (): Plan => ({
    ...plan,
    auth: undefined,
    cookies: undefined,
    requests: [assemble(without(anatomy.root, isCredential), [anatomy])],
  })
  return [
    {
      kind: 'credentials',
      title: isSure ? 'no credentials' : 'no cookies, if it has any',
      sends: 1,
      plan: bare,
    },
  ]
}

export async function probesOf(passed: PassedRequest, redactor: Redactor): Promise<ProbeList> {
  const { step, plan, response } = passed
  const [request] = plan.requests
  const none = (omission: string): ProbeList => ({ probes: [], omission })
  if (!request || plan.websocket || step.entry.kind || findHeader(request, 'upgrade'))
    return none('only plain HTTP requests are probed')
  if (response && response.status >= 500) return none(`the request itself got ${response.status}`)
  let anatomy: Anatomy
  try {
    anatomy = await dissect(response ? request : countable(request))
  } catch (error) {
    return none(ownError(error).message)
  }
  const all = fieldsIn(anatomy.root)
  const refusal = refusalOf(passed, request, all)
  if (refusal) return none(refusal)
  const fields = all.filter((field) => !field.isRepeat && !isMethodField(field))
  const probes = [
    ...credentialProbes(passed, anatomy, redactor),
    ...fields.slice(0, mostFields).flatMap((field) => fieldProbes(plan, anatomy, field)),
  ]
  if (isTagged(passed, 'login'))
    probes.push({ kind: 'rate-limit', title: `${loginRepeats} times`, sends: loginRepeats, plan: () => plan })
  if (probes.length === 0) return none('it has no credentials and no fields')
  if (fields.length <= mostFields) return { probes }
  return {
    probes,
    omission: `only ${mostFields} fields are probed, which leaves out ${plural(fields.length - mostFields, 'field')}`,
  }
}

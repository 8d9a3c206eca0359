// Why a server refused a signature, as far as its answer shows.
import { advice, type Hint, joined, setting } from '../../../core/advice.ts'
import type { Note, ResponseHead } from '../../../core/events.ts'
import { fieldValue } from '../../../core/fields.ts'
import { parseHttpDate } from '../../../core/http-date.ts'
import { tryParseObject } from '../../../core/json.ts'
import { isSecretKey, isSecretName, MASK } from '../../../core/secret.ts'
import { plural } from '../../../core/units.ts'

export interface SignedRequest {
  canonical: string
  stringToSign: string
  /** Set when the time came from the request and not from the clock. */
  statedTime: number | undefined
}

/** The least that an AWS service tolerates. S3 allows 15 minutes. */
const allowedSkewMs = 5 * 60_000
const entities: Record<string, string> = { amp: '&', lt: '<', gt: '>', quot: '"', apos: "'" }

function unescapeXml(text: string): string {
  return text.replace(
    /&(?:(amp|lt|gt|quot|apos)|#(\d{1,5}|x[\da-fA-F]{1,4}));/g,
    (_, name: string, code?: string) =>
      code ? String.fromCodePoint(Number(`0${code}`)) : (entities[name] ?? ''),
  )
}

/** The text of an error, whether it came as XML, as JSON or plain. */
function textOf(body: string): string {
  if (body.trimStart().startsWith('<')) return unescapeXml(body)
  const { message, Message } = tryParseObject(body) ?? {}
  const text = message ?? Message
  return typeof text === 'string' ? text : body
}

function between(text: string, before: string, after: string): string | undefined {
  const start = text.indexOf(before)
  const end = start < 0 ? -1 : text.indexOf(after, start + before.length)
  return end < 0 ? undefined : text.slice(start + before.length, end)
}

/** The server's copy of a credential may differ from ours, so no redactor would know it. */
function quoted(line: string | undefined): string {
  if (line === undefined) return 'nothing'
  const name = /^([\w.-]+):/.exec(line)?.[1]
  if (name && isSecretName(name)) return `"${name}:${MASK}"`
  const masked = line.replace(/(?<=^|&)([\w.-]+)=[^&]*/g, (pair, key: string) =>
    isSecretKey(key) ? `${key}=${MASK}` : pair,
  )
  return `"${masked}"`
}

function difference(what: string, ours: string, theirs: string, hint: Hint): Note {
  const [signed, expected] = [ours.split('\n'), theirs.split('\n')]
  const first = signed.findIndex((line, index) => line !== expected[index])
  const at = first < 0 ? signed.length : first
  const message = `the server's ${what} differs at line ${at + 1}: it has ${quoted(expected[at])} where onwire signed ${quoted(signed[at])}`
  return { level: 'warning', code: 'sigv4-mismatch', message, hint }
}

function mismatch(signed: SignedRequest, body: Buffer): Note | undefined {
  const text = textOf(body.toString()).replaceAll('\r\n', '\n')
  const canonical =
    between(text, '<CanonicalRequest>', '</CanonicalRequest>') ??
    between(text, "Canonical String for this request should have been\n'", "'\n\nThe String-to-Sign")
  if (canonical === undefined) return undefined
  if (canonical !== signed.canonical) {
    const hint = joined(
      '; ',
      'check the service name, and whether a proxy rewrites the request',
      advice`${setting('verbose')} shows all that was signed`,
    )
    return difference('canonical request', signed.canonical, canonical, hint)
  }
  const stringToSign =
    between(text, '<StringToSign>', '</StringToSign>') ??
    between(text, "String-to-Sign should have been\n'", "'")
  if (stringToSign !== undefined && stringToSign !== signed.stringToSign)
    return difference(
      'string to sign',
      signed.stringToSign,
      stringToSign,
      'check the region and the service name',
    )
  return {
    level: 'warning',
    code: 'sigv4-key',
    message: "the server's canonical request is the one that was signed, so the secret key is probably wrong",
    hint: 'check that the secret access key belongs to this access key ID',
  }
}

function roughly(ms: number): string {
  const minutes = Math.round(ms / 60_000)
  if (minutes < 120) return plural(minutes, 'minute')
  return minutes < 48 * 60
    ? plural(Math.round(minutes / 60), 'hour')
    : plural(Math.round(minutes / 1440), 'day')
}

function skew({ statedTime }: SignedRequest, { headers }: ResponseHead): Note | undefined {
  // The clock is read again, or a long upload would pass for skew.
  const ahead = (statedTime ?? Date.now()) - (parseHttpDate(fieldValue(headers, 'date')) ?? Number.NaN)
  if (Number.isNaN(ahead) || Math.abs(ahead) <= allowedSkewMs) return undefined
  const [clock, hint] =
    statedTime === undefined
      ? ["this computer's clock", 'set the clock, or give the right time in an X-Amz-Date header']
      : ["the request's X-Amz-Date", 'remove X-Amz-Date to sign with the current time']
  const message = `clock skew: ${clock} is ${roughly(Math.abs(ahead))} ${ahead > 0 ? 'ahead of' : 'behind'} the server's Date`
  return { level: 'warning', code: 'sigv4-clock-skew', message, hint }
}

export function explainRefusal(signed: SignedRequest, head: ResponseHead, body: Buffer): Note[] {
  // Services with a JSON protocol, such as DynamoDB, refuse a signature with 400.
  const refused = head.status === 403 || (head.status === 400 && body.includes('Signature'))
  return refused ? [mismatch(signed, body), skew(signed, head)].filter((note) => note !== undefined) : []
}

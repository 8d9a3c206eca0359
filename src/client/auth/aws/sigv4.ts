import { createHash, createHmac, createSecretKey, hash, type KeyObject } from 'node:crypto'
import { setImmediate } from 'node:timers/promises'
import { OnwireError } from '../../../core/errors.ts'
import { fromByteString } from '../../../core/fields.ts'
import { MiB } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'
import { MASK, type Secret } from '../../../core/secret.ts'
import {
  type Body,
  findHeader,
  findHeaders,
  type HeaderLine,
  placeOf,
  type Request,
} from '../../../wire/message/request.ts'
import { slicesOf } from '../../../wire/transport/body-source.ts'
import { authorityOf } from '../../../wire/transport/endpoint.ts'
import { type AuthContext, type Authenticator, contentSeen, withHeader } from '../authenticator.ts'
import type { AwsCredentials } from './credentials.ts'
import { canonicalRequest } from './sigv4-canonical.ts'
import { explainRefusal, type SignedRequest } from './sigv4-refusal.ts'

export interface Sigv4Options {
  region: string
  service: string
  /** A function is asked before every attempt. */
  credentials: AwsCredentials | (() => Promise<AwsCredentials>)
}

const algorithm = 'AWS4-HMAC-SHA256'
const s3Services = new Set(['s3', 's3-object-lambda', 's3-outposts', 's3express'])

const emptyHash = hash('sha256', '')
let latest = { second: Number.NaN, stamp: '' }

function stampOf(time: number): string {
  const second = Math.floor(time / 1000)
  if (second !== latest.second)
    latest = { second, stamp: new Date(time).toISOString().replace(/[-:]|\.\d+/g, '') }
  return latest.stamp
}

/** The time in the request's own X-Amz-Date. */
function statedTime(request: Request): number | undefined {
  const [header, repeat] = findHeaders(request, 'x-amz-date')
  if (!header) return undefined
  const time = Date.parse(header.value.replace(/^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)/, '$1-$2-$3T$4:$5:'))
  if (!repeat && !Number.isNaN(time) && stampOf(time) === header.value) return time
  const problem = repeat ? 'is given twice' : `is ${excerpt(header.value)}, which is not a signing time`
  throw new OnwireError('bad-input', `X-Amz-Date ${problem}`, {
    place: placeOf(request, repeat ?? header),
    hint: 'write it once, in UTC, as 20250131T235900Z, or remove it to sign with the current time',
  })
}

function warnIfPresigned(request: Request, source: string, { note }: AuthContext): void {
  if (!/[?&](X-Amz-Signature|AWSAccessKeyId)=/i.test(request.line.target)) return
  const message = `the URL is presigned, and ${source} signs it again; AWS refuses a request with two signatures`
  note({ level: 'warning', code: 'sigv4-presigned', message, hint: 'send a presigned URL with no login' })
}

function contentOf(request: Request, context: AuthContext): Body {
  const content = contentSeen(request, context)
  if (content) return content
  throw new OnwireError('bad-input', 'the chunked body does not parse, so it cannot be signed', {
    place: placeOf(request, findHeader(request, 'transfer-encoding')),
    hint: 'correct the chunk sizes, or give the hash to sign in an X-Amz-Content-Sha256 header',
  })
}

async function hashOf(content: Body, context: AuthContext): Promise<string> {
  const digest = createHash('sha256')
  let aborted: { error: unknown } | undefined
  const withdraw = context.onAbort((error) => {
    aborted = { error }
  })
  try {
    for (const slice of slicesOf(content, MiB)) {
      digest.update(slice)
      // Ctrl+C and --max-time are noticed only between turns of the event loop.
      if (slice.length === MiB) await setImmediate()
      if (aborted) throw aborted.error
    }
  } finally {
    withdraw()
  }
  return digest.digest('hex')
}

/** A signing key serves its scope for a day, and takes four HMACs to derive. */
const signingKeys = new WeakMap<Secret, { scope: string; derived: KeyObject }>()

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest()

/** `stamp` is the value of X-Amz-Date. */
export function signCanonical(
  canonical: string,
  { stamp, region, service, key }: { stamp: string; region: string; service: string; key: Secret },
): { scope: string; stringToSign: string; signature: string } {
  const parts = [stamp.slice(0, 8), region, service, 'aws4_request']
  const scope = parts.join('/')
  const digest = hash('sha256', Buffer.from(canonical, 'latin1'))
  const stringToSign = `${algorithm}\n${stamp}\n${scope}\n${digest}`
  let kept = signingKeys.get(key)
  if (kept?.scope !== scope) {
    kept = { scope, derived: createSecretKey(parts.reduce(hmac, Buffer.from(`AWS4${key.reveal()}`))) }
    signingKeys.set(key, kept)
  }
  return {
    scope,
    stringToSign,
    signature: createHmac('sha256', kept.derived).update(stringToSign).digest('hex'),
  }
}

export function sigv4Auth({ region, service, credentials }: Sigv4Options, source: string): Authenticator {
  const isS3 = s3Services.has(service)
  /** By the Authorization header, since requests in flight together share this login. */
  const signed = new WeakMap<HeaderLine, SignedRequest>()
  return {
    source,
    async authorize(original, context) {
      warnIfPresigned(original, source, context)
      const stated = statedTime(original)
      const statedHash = findHeader(original, 'x-amz-content-sha256')?.value
      const content = statedHash === undefined ? contentOf(original, context) : []
      const payloadHash = statedHash ?? (content.length === 0 ? emptyHash : await hashOf(content, context))
      const keys = typeof credentials === 'function' ? await credentials() : credentials
      const { accessKeyId, secretAccessKey: key, sessionToken } = keys
      context.secret(key)
      if (sessionToken) context.secret(sessionToken)

      const stamp = stampOf(stated ?? Date.now())
      let request = original
      const add = (name: string, value: string): void => {
        request = withHeader(request, name, value, source, context)
      }
      if (stated === undefined) add('X-Amz-Date', stamp)
      if (sessionToken) add('X-Amz-Security-Token', sessionToken.reveal())
      // OpenSearch Serverless requires the header too, but signs its paths like any other service.
      if ((isS3 || service === 'aoss') && statedHash === undefined) add('X-Amz-Content-Sha256', payloadHash)

      const authority = authorityOf(context.endpoint)
      const { text, signedHeaders } = canonicalRequest(request, {
        authority,
        protocol: context.protocol,
        pathIsKey: isS3,
        payloadHash,
      })
      const { scope, stringToSign, signature } = signCanonical(text, { stamp, region, service, key })
      const canonical = fromByteString(text)
      const shown = canonical.replace(/^(x-amz-security-token:).*/m, `$1${MASK}`)
      context.note({ level: 'detail', code: 'sigv4-canonical', message: `canonical request:\n${shown}` })
      context.note({ level: 'detail', code: 'sigv4-string', message: `string to sign:\n${stringToSign}` })
      add(
        'Authorization',
        `${algorithm} Credential=${accessKeyId}/${scope}, SignedHeaders=${signedHeaders}, Signature=${signature}`,
      )
      const header = findHeader(request, 'authorization')
      if (header) signed.set(header, { canonical, stringToSign, statedTime: stated })
      return request
    },
    explain(head, body, request) {
      const header = findHeader(request, 'authorization')
      const own = header && signed.get(header)
      return own ? explainRefusal(own, head, body) : []
    },
  }
}

// The client package's errors, as ones that name the cause and the fix.

import {
  InsufficientScopeError,
  ProtocolError,
  SdkError,
  SdkErrorCode,
  SdkHttpError,
  SseError,
} from '@modelcontextprotocol/client'
import { advice, either, type Hint, joined, pass, setting } from '../../core/advice.ts'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import { tryParseJson } from '../../core/json.ts'
import { excerpt } from '../../core/printable.ts'

const login = advice`give credentials, such as with ${joined(' or ', setting('bearer'), setting('oauth2-token-url'))}`
const address = 'check the path of the URL: it is often /mcp, or /sse for an older server'
const statusHints: Record<number, Hint> = { 401: login, 403: login, 404: address, 405: address }

function chainOf(error: unknown): unknown[] {
  const chain = [error]
  for (const each of chain)
    if (each instanceof Error && each.cause && !chain.includes(each.cause)) chain.push(each.cause)
  return chain
}

export function statusOf(error: unknown): number | undefined {
  return error instanceof SdkHttpError ? error.status : error instanceof SseError ? error.code : undefined
}

export function isInvalidResult(error: unknown): error is SdkError {
  return error instanceof SdkError && error.code === SdkErrorCode.InvalidResult
}

/** The package's validator words its findings as a JSON list. */
export function summaryOf(error: unknown): string {
  const text = reasonOf(error)
  const issues = tryParseJson(text.slice(text.indexOf('['))) as
    | { path?: unknown[]; message?: string }[]
    | undefined
  if (!Array.isArray(issues) || !issues[0]?.message) return text.replace(/\s+/g, ' ').slice(0, 300)
  return issues
    .slice(0, 3)
    .map(({ path = [], message }) => `${path.join('.') || 'the message'}: ${message}`)
    .join('; ')
}

function ofHttp(status: number, error: unknown): OnwireError {
  const body = error instanceof SdkHttpError ? String(error.data.text ?? '').trim() : ''
  const isRedirect = status >= 300 && status < 400
  return new OnwireError('http-error', `the server answered with HTTP status ${status}`, {
    evidence: body ? [`Its body: ${excerpt(body.replace(/\s+/g, ' '), 300)}`] : [],
    hint: isRedirect
      ? either('give the URL that it redirects to', pass('follow'))
      : (statusHints[status] ?? advice`${setting('verbose')} shows each request`),
  })
}

export function explained(error: unknown, method: string): OnwireError {
  const chain = chainOf(error)
  const own = chain.find((each) => each instanceof OnwireError)
  if (own) return own
  const status = statusOf(error)
  if (status !== undefined && status !== 200) return ofHttp(status, error)
  if (error instanceof InsufficientScopeError)
    return new OnwireError(
      'http-error',
      'the server answered with HTTP status 403: the token lacks a scope',
      {
        hint: `get a token with the scope ${error.requiredScope ?? 'that the server documents'}`,
      },
    )
  if (error instanceof ProtocolError)
    return new OnwireError(
      'check-failed',
      `the server answered ${method} with error ${error.code}: ${error.message.slice(0, 1000)}`,
      {
        evidence: error.data === undefined ? [] : [`Its data: ${JSON.stringify(error.data).slice(0, 1000)}`],
      },
    )
  const content = chain.find(
    (each) => each instanceof SdkError && each.code === SdkErrorCode.ClientHttpUnexpectedContent,
  )
  if (content instanceof SdkError) {
    const { contentType } = content.data as { contentType: string | null }
    const type = contentType ? `the content type ${excerpt(contentType)}` : 'no content type'
    return new OnwireError('malformed-response', `the server answered with ${type}`, {
      hint: 'an MCP endpoint answers with application/json or text/event-stream; set Content-Type, or check the URL',
    })
  }
  const hint = advice`${setting('dump-frames')} shows each message, and ${setting('hexdump')} the bytes`
  if (chain.some((each) => each instanceof SyntaxError))
    return new OnwireError('malformed-response', `the answer to ${method} is not JSON`, { hint })
  if (isInvalidResult(error) || chain.some((each) => each instanceof Error && each.name.endsWith('ZodError')))
    return new OnwireError('malformed-response', `the answer to ${method} is not valid MCP`, {
      evidence: [summaryOf(error)],
      hint,
    })
  return new OnwireError('malformed-response', `${method} failed: ${summaryOf(error)}`, {
    hint,
    cause: error,
  })
}

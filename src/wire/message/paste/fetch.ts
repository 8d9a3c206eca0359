// A browser's "Copy as fetch". Its arguments are JSON, so nothing is run.
import { type ParseError, parse } from 'jsonc-parser'
import { OnwireError } from '../../../core/errors.ts'
import { toByteString } from '../../../core/fields.ts'
import { buildRequest } from '../build.ts'
import { headerLine } from '../edit.ts'
import { headText } from '../request.ts'
import { splitUrl } from '../url.ts'
import type { Paste } from './transcripts.ts'

const isText = (value: unknown): value is string => typeof value === 'string'
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value)

function argumentsOf(list: string): unknown[] {
  const errors: ParseError[] = []
  try {
    const values: unknown[] = parse(`[${list}]`, errors, { allowTrailingComma: true })
    return errors.length > 0 ? [] : values
  } catch (error) {
    if (error instanceof RangeError) return []
    throw error
  }
}

/** `text` is decoded. */
export function readFetch(text: string, file: string): Paste | undefined {
  const opening = /^\s*(?:await +)?fetch\(/.exec(text)?.[0]
  if (!opening) return undefined
  const [url, init = {}] = argumentsOf(text.slice(opening.length, text.lastIndexOf(')')))
  const {
    headers = {},
    method = 'GET',
    body = null,
    referrer,
    credentials,
  } = isObject(init) ? init : { method: null }
  const fields = isObject(headers) ? Object.entries(headers) : undefined
  if (
    !isText(url) ||
    !/^https?:\/\//i.test(url) ||
    !isText(method) ||
    !(body === null || isText(body)) ||
    !fields?.every(([, value]) => isText(value))
  )
    throw new OnwireError('bad-input', 'this is not one call of fetch as a browser copies it', {
      place: { file },
      hint: 'give it an absolute URL and options in JSON, with the body as a string: onwire runs no JavaScript here',
    })
  const has = (name: string): boolean => fields.some(([each]) => each.toLowerCase() === name)
  if (isText(referrer) && /^https?:/.test(referrer) && !has('referer')) fields.push(['Referer', referrer])
  if (body !== null && !has('content-type')) fields.push(['Content-Type', 'text/plain;charset=UTF-8'])
  const request = buildRequest({
    url: splitUrl(url),
    method: /^(get|head|post|put|delete|options)$/i.test(method) ? method.toUpperCase() : method,
    headers: fields.map(([name, value]) => headerLine(toByteString(name), toByteString(String(value)))),
    body: body !== null ? [Buffer.from(body)] : /^(post|put)$/i.test(method) ? [] : undefined,
  })
  const lacksCookies = credentials === 'include' && !has('cookie') && !has('authorization')
  return {
    kind: `a browser's "Copy as fetch"`,
    text: headText(request) + toByteString(body ?? ''),
    isExact: true,
    secure: /^https/i.test(url),
    warnings: lacksCookies
      ? [{ message: 'the browser left its cookies out of it', hint: 'use "Copy as cURL", which has them' }]
      : [],
  }
}

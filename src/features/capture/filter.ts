// --filter: which exchanges to keep, in the syntax of @expect.
import { textOf } from '../../client/engine/body-collector.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import { evaluate } from '../../collection/assertions/expectation.ts'
import type { ReceivedResponse } from '../../collection/query/response.ts'
import { parseExpectation } from '../../collection/syntax/assertions.ts'
import { OnwireError, usageError } from '../../core/errors.ts'
import { type Field, fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'

export type Filter = (record: ExchangeRecord) => Promise<boolean>

const asText = (fields: readonly Field[] = []): Field[] =>
  fields.map(([name, value]) => [name, fromByteString(value)])

/** The request is put in the place of the response for a subject that is about it. */
function subjectOf(record: ExchangeRecord, isAboutRequest: boolean): ReceivedResponse {
  const { url, protocol, tls, request, response } = record
  const method = request?.method ?? ''
  const facts: Field[] = [
    ['onwire-method', method],
    ['onwire-host', URL.canParse(url) ? new URL(url).hostname : ''],
  ]
  const headers = isAboutRequest ? [...facts, ...asText(request?.headers)] : asText(response?.headers)
  const body = isAboutRequest ? record.requestBody : record.body
  const known = {
    ...{ url, protocol, tls, headers, redirects: 0, status: response?.status ?? 0, timing: timingOf(record) },
    request: { method, url, headers: asText(request?.headers), body: '' },
    text(): string {
      if (body.cut) throw new OnwireError('limit-exceeded', 'the body is too large to be kept')
      return textOf(body, headers, limits.checkedBodyBytes)
    },
  }
  return known
}

/** An exchange must meet every line. */
export function filterOf(lines: readonly string[]): Filter {
  const tests = lines.map((line) => {
    if (line.includes('{{')) throw usageError('--filter has no {{variables}}', 'write the value out')
    const written = line.trim()
    const value = written
      .replace(/^(each\s+)?request\.(?=header\.|body)/, '$1')
      .replace(/^(method|host)(?=[\s=!])/, 'header.onwire-$1')
    const expectation = parseExpectation({ name: 'expect', value, place: { file: '--filter', text: value } })
    return { expectation, isAboutRequest: value !== written }
  })
  return async (record) => {
    for (const { expectation, isAboutRequest } of tests) {
      const context = { folder: '.', expand: async ({ text }: { text: string }) => text }
      if (!(await evaluate(expectation, subjectOf(record, isAboutRequest), context)).passed) return false
    }
    return true
  }
}

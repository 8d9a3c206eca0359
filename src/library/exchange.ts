// From the record of an exchange to its public form.

import { textOf } from '../client/engine/body-collector.ts'
import { type ExchangeRecord, timingOf } from '../client/engine/recorder.ts'
import { OnwireError } from '../core/errors.ts'
import type { ResponseHead } from '../core/events.ts'
import { type Field, fieldValue, fromByteString } from '../core/fields.ts'
import type { Exchange, Head, Protocol, Response } from './results.ts'

export function textFields(fields: readonly Field[]): Head['headers'] {
  return fields.map(([name, value]) => [fromByteString(name), fromByteString(value)])
}

export function publicHead({ status, reason, headers }: ResponseHead): Head {
  return { status, reason: fromByteString(reason), headers: textFields(headers) }
}

/** The parser's own message would quote the body, which may hold a secret. */
function parseBody<Value>(text: string, status: number): Value {
  try {
    return JSON.parse(text.replace(/^\ufeff/, ''))
  } catch {
    throw new OnwireError(
      'bad-input',
      `the body of the ${status} response is ${text ? 'not JSON' : 'empty'}`,
      {
        hint: 'look at response.text()',
      },
    )
  }
}

function responseOf(record: ExchangeRecord, streamed: boolean): Response | null {
  if (!record.response) return null
  const head = publicHead(record.response)
  const body = record.body.bytes
  const text = (): string => textOf(record.body, head.headers)
  return {
    ...head,
    trailers: textFields(record.trailers),
    interim: record.interim.map((each) => publicHead(each.head)),
    body,
    bodyBytes: record.body.length,
    truncated: record.truncated || record.error !== null || (record.body.cut && !streamed),
    header: (name) => fieldValue(head.headers, name.toLowerCase()),
    text,
    json: () => parseBody(text(), head.status),
  }
}

async function tlsOf({ tls }: ExchangeRecord): Promise<Exchange['tls']> {
  if (!tls) return null
  const { ocsp: _, ...described } = (await import('../wire/transport/tls/certificate.ts')).describeTls(tls)
  return described
}

/** `streamed`: the body went to the caller, so none of it was lost by not being kept. */
export function exchangesOf(records: readonly ExchangeRecord[], streamed = false): Promise<Exchange[]> {
  const exchanges = records.filter(Boolean).map(async (record): Promise<Exchange> => {
    const { url, protocol, cause, connection, request } = record
    return {
      url,
      protocol: protocol as Protocol,
      cause,
      connection,
      tls: await tlsOf(record),
      request: request && {
        method: fromByteString(request.method),
        target: fromByteString(request.target),
        headers: textFields(request.headers),
        bytes: record.requestHeadBytes + record.requestBody.length,
      },
      response: responseOf(record, streamed),
      timing: timingOf(record),
    }
  })
  return Promise.all(exchanges)
}

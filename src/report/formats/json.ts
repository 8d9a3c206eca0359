// The document that --json prints. docs/exchange.schema.json describes it, and keys are only ever added.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import type { OnwireError } from '../../core/errors.ts'
import type { Note, ResponseHead } from '../../core/events.ts'
import { fromByteString } from '../../core/fields.ts'
import { serverMetrics } from '../../core/server-timing.ts'
import { describeTls } from '../../wire/transport/tls/certificate.ts'
import { formatPlace } from '../terminal/diagnostics.ts'
import { decodedBody, embeddedBody, embeddedFields } from './embedded.ts'

export interface JsonOptions {
  redactor: Redactor
  decompress?: boolean
}

function headJson({ status, reason, headers }: ResponseHead, redactor: Redactor): object {
  return { status, reason: redactor.text(fromByteString(reason)), headers: embeddedFields(headers, redactor) }
}

function responseJson(record: ExchangeRecord, { redactor, decompress }: JsonOptions): object | null {
  if (!record.response) return null
  const truncated = record.truncated || record.body.cut || record.error !== null
  const decoded = decompress ? decodedBody(record) : undefined
  const { text, encoding } = embeddedBody(decoded ?? record.body.bytes, truncated, redactor)
  return {
    ...headJson(record.response, redactor),
    trailers: embeddedFields(record.trailers, redactor),
    interim: record.interim.map(({ head }) => headJson(head, redactor)),
    body: text,
    bodyEncoding: encoding,
    bodyBytes: record.body.length,
    truncated,
  }
}

export function exchangeJson(record: ExchangeRecord, options: JsonOptions): object {
  const { redactor } = options
  const { request } = record
  return {
    url: redactor.text(record.url),
    protocol: record.protocol,
    cause: record.cause,
    connection: record.connection,
    tls: record.tls && describeTls(record.tls),
    request: request && {
      method: fromByteString(request.method),
      target: redactor.text(fromByteString(request.target)),
      headers: embeddedFields(request.headers, redactor),
      bytes: record.requestHeadBytes + record.requestBody.length,
    },
    response: responseJson(record, options),
    error: record.error && errorJson(record.error, redactor),
    timing: timingOf(record),
    serverTiming: serverMetrics([...(record.response?.headers ?? []), ...record.trailers]).map(
      ({ name, duration, description }) => ({
        name: redactor.text(name),
        duration,
        description: description && redactor.text(description),
      }),
    ),
  }
}

export function errorJson(error: OnwireError, redactor: Redactor): object {
  return {
    code: error.code,
    phase: error.phase ?? null,
    message: redactor.text(error.message),
    hint: redactor.hint(error.advice) || null,
    evidence: error.evidence.map((line) => redactor.text(line)),
    place: error.place ? formatPlace(error.place) : null,
    exitCode: error.exitCode,
  }
}

export function noteJson({ code, message, level, place }: Note, redactor: Redactor): object {
  return { code, message: redactor.text(message), level, place: place ? formatPlace(place) : null }
}

/** JSON.stringify leaves DEL, the C1 controls and the marks that reorder text for a terminal to obey. */
export function jsonText(document: object, indent: number = 2): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return `${JSON.stringify(document, null, indent).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escaped)}\n`
}

export function sendDocument(
  records: readonly ExchangeRecord[],
  notes: readonly Note[],
  error: OnwireError | undefined,
  options: JsonOptions,
): object {
  return {
    version: 1,
    exchanges: records.filter(Boolean).map((record) => exchangeJson(record, options)),
    warnings: notes.map((note) => noteJson(note, options.redactor)),
    error: error ? errorJson(error, options.redactor) : null,
  }
}

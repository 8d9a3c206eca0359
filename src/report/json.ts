// The document that --json prints. docs/exchange.schema.json describes it, and keys are only ever added.
import type { OnwireError } from '../core/errors.ts'
import type { Note, ResponseHead } from '../core/events.ts'
import { fromByteString } from '../core/fields.ts'
import { describeTls } from './certificate.ts'
import { formatPlace } from './diagnostics.ts'
import { decodedBody, embeddedBody, embeddedFields } from './embedded.ts'
import type { Masker } from './masker.ts'
import { type ExchangeRecord, timingOf } from './record.ts'

export interface JsonOptions {
  masker: Masker
  decompress?: boolean
}

function headJson({ status, reason, headers }: ResponseHead, masker: Masker): object {
  return { status, reason: masker.text(fromByteString(reason)), headers: embeddedFields(headers, masker) }
}

function responseJson(record: ExchangeRecord, { masker, decompress }: JsonOptions): object | null {
  if (!record.response) return null
  const truncated = record.truncated || record.body.cut || record.error !== null
  const decoded = decompress ? decodedBody(record) : undefined
  const { text, encoding } = embeddedBody(decoded ?? record.body.bytes, truncated, masker)
  return {
    ...headJson(record.response, masker),
    trailers: embeddedFields(record.trailers, masker),
    interim: record.interim.map(({ head }) => headJson(head, masker)),
    body: text,
    bodyEncoding: encoding,
    bodyBytes: record.body.length,
    truncated,
  }
}

export function exchangeJson(record: ExchangeRecord, options: JsonOptions): object {
  const { masker } = options
  const { request } = record
  return {
    url: masker.text(record.url),
    protocol: record.protocol,
    cause: record.cause,
    connection: record.connection,
    tls: record.tls && describeTls(record.tls),
    request: request && {
      method: fromByteString(request.method),
      target: masker.text(fromByteString(request.target)),
      headers: embeddedFields(request.headers, masker),
      bytes: record.requestHeadBytes + record.requestBody.length,
    },
    response: responseJson(record, options),
    timing: timingOf(record),
  }
}

export function errorJson(error: OnwireError, masker: Masker): object {
  return {
    code: error.code,
    phase: error.phase ?? null,
    message: masker.text(error.message),
    hint: error.hint === undefined ? null : masker.hint(error.hint),
    evidence: error.evidence.map((line) => masker.text(line)),
    place: error.place ? formatPlace(error.place) : null,
    exitCode: error.exitCode,
  }
}

export function noteJson({ code, message, level, place }: Note, masker: Masker): object {
  return { code, message: masker.text(message), level, place: place ? formatPlace(place) : null }
}

/** JSON.stringify leaves DEL, the C1 controls and the marks that reorder text for a terminal to obey. */
export function jsonText(document: object): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`
  return `${JSON.stringify(document, null, 2).replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escaped)}\n`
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
    warnings: notes.map((note) => noteJson(note, options.masker)),
    error: error ? errorJson(error, options.masker) : null,
  }
}

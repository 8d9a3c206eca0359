// What the history keeps of one result. docs/reference/history.md describes the format.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { mostMembers, pathsIn, shapeOf, typeText } from '../../collection/query/shape.ts'
import type { RequestResult } from '../../collection/runner/result.ts'
import { looksBinary } from '../../core/binary.ts'
import { type Field, fromByteString } from '../../core/fields.ts'
import { tryParseJson } from '../../core/json.ts'
import { KiB, MiB } from '../../core/limits.ts'
import { roundedMs } from '../../report/figures.ts'
import { decodeCharset } from '../../wire/codec/content/encoding.ts'

const historyVersion = 1
const keptCharacters = 64 * KiB
/** A larger body has no shape. */
export const shapedBytes: number = 8 * MiB

/** Such as `{ "$": "object", "$.ids": "array", "$.ids[*]": "null|number" }`. */
export type StoredShape = Record<string, string>

export interface HistoryEntry {
  version: typeof historyVersion
  /** ISO 8601. */
  time: string
  source: 'run' | 'workbench'
  file: string
  name: string
  environment: string | null
  outcome: RequestResult['outcome']
  durationMs: number
  error: string | null
  /** Both are null for a step that made no HTTP exchange. */
  request: { method: string; url: string } | null
  response: {
    protocol: string
    status: number
    headers: Field[]
    /** Null for binary data, and under `@no-log`. */
    body: string | null
    bodyCut: boolean
    shape: StoredShape | null
  } | null
}

/** What is needed of a body. It is not yet masked. */
export interface BodySample {
  text: string
  isCut: boolean
  shape: StoredShape | undefined
}

/** Undefined if the text is not JSON, or has too many paths to compare. */
export function shapeOfBody(text: string): StoredShape | undefined {
  const root = tryParseJson(text)
  if (root === undefined) return undefined
  const types: [string, string][] = []
  for (const [path, shape] of pathsIn(shapeOf(root), '$'))
    if (types.push([path, typeText(shape)]) > mostMembers) return undefined
  return Object.fromEntries(types)
}

/** `bytes` have no Content-Encoding. */
export function sampleOf(bytes: Buffer, isCut: boolean, headers: readonly Field[]): BodySample | undefined {
  const text = decodeCharset(bytes.subarray(0, shapedBytes), headers)
  if (looksBinary(Buffer.from(text.slice(0, 2 * KiB)))) return undefined
  // More than is kept, so that a credential at the cut is still whole when it is masked. The copy frees the rest.
  const start = Buffer.from(text.slice(0, keptCharacters + 16 * KiB)).toString()
  const isWhole = !isCut && bytes.length <= shapedBytes
  return {
    text: start,
    isCut: !isWhole || text.length > keptCharacters,
    shape: isWhole ? shapeOfBody(text) : undefined,
  }
}

export function entryOf(
  result: RequestResult,
  body: BodySample | undefined,
  facts: Pick<HistoryEntry, 'source' | 'file' | 'environment'>,
  shown: Redactor,
): HistoryEntry {
  // --show-secrets is for the screen, and not for what stays on disk.
  const redactor = shown.child(true)
  const [first, last] = [result.exchanges[0], result.exchanges.at(-1)]
  const shape = body?.shape && Object.entries(body.shape).map(([path, type]) => [redactor.text(path), type])
  return {
    version: historyVersion,
    time: new Date(first?.startedAt ?? Date.now()).toISOString(),
    ...facts,
    name: redactor.text(result.name),
    outcome: result.outcome,
    durationMs: roundedMs(result.durationMs),
    error: result.error ? redactor.text(result.error.message) : null,
    request: first?.request ? { method: first.request.method, url: redactor.text(first.url) } : null,
    response: last?.response
      ? {
          protocol: last.protocol,
          status: last.response.status,
          headers: last.response.headers
            .map((field) => redactor.field(field))
            .map(([name, value]) => [name, fromByteString(value)]),
          body: body ? redactor.body(body.text).slice(0, keptCharacters) : null,
          bodyCut: body?.isCut ?? false,
          shape: shape ? Object.fromEntries(shape) : null,
        }
      : null,
  }
}

const isText = (value: unknown): boolean => typeof value === 'string'
const isTextOrNull = (value: unknown): boolean => value === null || isText(value)

/** Undefined for one that is damaged, or of another version. */
export function parseEntry(text: string): HistoryEntry | undefined {
  try {
    const entry: HistoryEntry = JSON.parse(text)
    const { request, response } = entry
    const isValid =
      entry.version === historyVersion &&
      [entry.time, entry.source, entry.file, entry.name].every(isText) &&
      !Number.isNaN(Date.parse(entry.time)) &&
      ['passed', 'failed', 'error', 'skipped'].includes(entry.outcome) &&
      [entry.environment, entry.error].every(isTextOrNull) &&
      Number.isFinite(entry.durationMs) &&
      (request === null || [request.method, request.url].every(isText)) &&
      (response === null ||
        (isText(response.protocol) &&
          Number.isInteger(response.status) &&
          isTextOrNull(response.body) &&
          response.headers.every((field) => field.length === 2 && field.every(isText)) &&
          (response.shape === null || Object.values(response.shape).every(isText))))
    return isValid ? entry : undefined
  } catch {
    return undefined
  }
}

// The variables of -w, with curl's names, meanings and units.

import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { type ExchangeRecord, timingOf } from '../../client/engine/recorder.ts'
import type { OnwireError } from '../../core/errors.ts'
import { type Phase, phases } from '../../core/events.ts'
import { type Field, fieldValue, fromByteString } from '../../core/fields.ts'
import { resolveReference, splitUrl } from '../../wire/message/url.ts'
import { certificatePem } from '../../wire/transport/tls/asn1.ts'

/** What the records do not tell, if the front end knows it. */
export interface KnownFacts {
  /** As it was written. */
  url?: string
  /** The proxy's scheme. */
  proxy?: string
  /** They replace the variables of these names. */
  counts?: Record<string, number>
}

/** One request, from its first attempt to its final response or its failure. */
export interface Transfer extends KnownFacts {
  records: readonly ExchangeRecord[]
  error: OnwireError | undefined
  redactor: Redactor
  /** Where the body was saved. */
  filename?: string
  /** Counts the transfers of one command from 0. */
  index?: number
}

export type Value = string | number | null

const last = ({ records }: Transfer): ExchangeRecord | undefined => records.at(-1)

/** As in curl, an attempt that was retried has no part in the figures. */
function counted({ records }: Transfer): ExchangeRecord[] {
  return records.filter((_, index) => records[index + 1]?.cause !== 'retry')
}

function sum(records: readonly ExchangeRecord[], of: (record: ExchangeRecord) => number): number {
  return records.reduce((total, record) => total + of(record), 0)
}

/** From an exchange's start to the end of a phase, or 0 if it did not get that far. */
function secondsThrough(record: ExchangeRecord, phase: Phase): number {
  const through = phases.slice(0, phases.indexOf(phase) + 1)
  if (record.error && record.marks.every((mark) => through.includes(mark.phase))) return 0
  const timing = timingOf(record)
  return through.reduce((ms, each) => ms + (timing[each] ?? 0), 0) / 1000
}

/** curl adds up the times of the requests in a chain of redirects. */
function timeThrough(phase: Phase, applies: (record: ExchangeRecord) => boolean = () => true) {
  return (transfer: Transfer): number =>
    sum(counted(transfer).filter(applies), (record) => secondsThrough(record, phase))
}

const seconds = (record: ExchangeRecord): number => timingOf(record).total / 1000
const totalTime = (transfer: Transfer): number => sum(counted(transfer), seconds)
const downloaded = (transfer: Transfer): number => last(transfer)?.body.length ?? 0
const uploaded = (transfer: Transfer): number => last(transfer)?.requestBody.length ?? 0
const status = (transfer: Transfer): number => last(transfer)?.response?.status ?? 0

function speed(size: (transfer: Transfer) => number) {
  return (transfer: Transfer): number => Math.floor(size(transfer) / (totalTime(transfer) || Infinity))
}

function causedBy(cause: ExchangeRecord['cause']) {
  return ({ records }: Transfer): number => records.filter((record) => record.cause === cause).length
}

export function responseFields(transfer: Transfer): readonly Field[] {
  return last(transfer)?.response?.headers ?? []
}

export function textOf(fields: readonly Field[], name: string): string | null {
  const value = fieldValue(fields, name)
  return value === undefined ? null : fromByteString(value)
}

/** A Unix socket has a path and no port. */
function address(transfer: Transfer, end: 'local' | 'remote'): { ip: string; port: number } {
  const connection = last(transfer)?.connection
  const whole = connection?.[end] ?? ''
  const [, ip = whole, port = 0] = (connection?.local && /^\[?(.*?)\]?:(\d+)$/.exec(whole)) || []
  return { ip, port: Number(port) }
}

function httpVersion(transfer: Transfer): string {
  const version = last(transfer)?.response?.version.replace(/^HTTP\//i, '') ?? '0'
  return version.replace(/\.0$|(?<=^0)\.9$/, '')
}

function redirectUrl(transfer: Transfer): string | null {
  const location = textOf(responseFields(transfer), 'location')
  if (location === null || Math.floor(status(transfer) / 100) !== 3) return null
  const { scheme, authority, rest } = resolveReference(splitUrl(last(transfer)?.url ?? ''), location)
  return `${scheme}://${authority}${rest}`
}

function redirectTime(transfer: Transfer): number {
  const records = counted(transfer)
  const final = records.findLastIndex(({ cause }) => cause === 'redirect')
  return sum(records.slice(0, Math.max(0, final)), seconds)
}

function certificates(transfer: Transfer): Buffer[] {
  return (last(transfer)?.tls?.chain ?? []).filter(({ sent }) => sent).map(({ der }) => der)
}

function masked({ redactor }: Transfer, text: string | null | undefined): string | null {
  return typeof text === 'string' ? redactor.text(text) : null
}

const firstUrl = (transfer: Transfer): string | null =>
  masked(transfer, transfer.url ?? transfer.records[0]?.url)
const finalUrl = (transfer: Transfer): string | null => masked(transfer, last(transfer)?.url)

function urlParts(prefix: string, urlOf: (transfer: Transfer) => string | null) {
  const parts: Record<string, (url: URL) => string> = {
    scheme: (url) => url.protocol.slice(0, -1),
    host: (url) => url.hostname,
    port: (url) => url.port || (url.protocol === 'https:' ? '443' : '80'),
    path: (url) => url.pathname,
    query: (url) => url.search.slice(1),
    fragment: (url) => url.hash.slice(1),
    user: (url) => url.username,
    password: (url) => url.password,
    // Only URLs for mail have options, and a URL with a zone does not parse.
    options: () => '',
    zoneid: () => '',
  }
  return Object.fromEntries(
    Object.entries(parts).map(([name, part]) => [
      `${prefix}.${name}`,
      (transfer: Transfer): Value => {
        const url = (urlOf(transfer) ?? '').replace(/^(?!\w+:\/\/)/, 'http://')
        return (URL.canParse(url) && part(new URL(url))) || null
      },
    ]),
  )
}

const isTunnelled = ({ marks }: ExchangeRecord): boolean => marks.some(({ phase }) => phase === 'proxy')

function connectStatus({ records, error, proxy = 'http' }: Transfer): number {
  if (error?.reason === 'tunnel-refused') return 'status' in error ? Number(error.status) : 407
  return proxy.startsWith('http') && error?.code !== 'proxy-failed' && records.some(isTunnelled) ? 200 : 0
}

function usesProxy({ records, proxy }: Transfer): boolean {
  return proxy !== undefined || records.some(isTunnelled)
}

export const variables: Record<string, (transfer: Transfer) => Value> = {
  certs: (transfer) => certificates(transfer).map(certificatePem).join(''),
  conn_id: ({ records }) => records.filter(({ connection }) => connection?.reused === false).length - 1,
  content_type: (transfer) => textOf(responseFields(transfer), 'content-type'),
  errormsg: (transfer) => masked(transfer, transfer.error?.message),
  exitcode: ({ error }) => error?.exitCode ?? 0,
  filename_effective: ({ filename }) => filename ?? null,
  ftp_entry_path: () => null,
  http_code: status,
  http_connect: connectStatus,
  http_version: httpVersion,
  local_ip: (transfer) => address(transfer, 'local').ip,
  local_port: (transfer) => address(transfer, 'local').port,
  method: (transfer) => last(transfer)?.request?.method ?? null,
  num_certs: (transfer) => certificates(transfer).length,
  num_connects: (transfer) =>
    sum(counted(transfer), ({ connection }) => Number(connection?.reused === false)),
  num_headers: (transfer) => responseFields(transfer).length,
  num_redirects: causedBy('redirect'),
  num_retries: causedBy('retry'),
  proxy_ssl_verify_result: () => 0,
  proxy_used: (transfer) => Number(usesProxy(transfer)),
  redirect_url: redirectUrl,
  referer: (transfer) => masked(transfer, textOf(last(transfer)?.request?.headers ?? [], 'referer')),
  remote_ip: (transfer) => address(transfer, 'remote').ip,
  remote_port: (transfer) => address(transfer, 'remote').port,
  response_code: status,
  scheme: (transfer) => last(transfer)?.url.split(':')[0] ?? null,
  size_delivered: downloaded,
  size_download: downloaded,
  size_header: (transfer) =>
    sum(counted(transfer), ({ interim, response }) =>
      interim.reduce((bytes, { head }) => bytes + head.bytes.length, response?.bytes.length ?? 0),
    ),
  size_request: (transfer) =>
    sum(counted(transfer), (record) => record.requestHeadBytes + record.requestBody.length),
  size_upload: uploaded,
  speed_download: speed(downloaded),
  speed_upload: speed(uploaded),
  ssl_verify_result: (transfer) => Number(last(transfer)?.tls?.verified === false),
  time_appconnect: timeThrough('tls', ({ marks }) => marks.some(({ phase }) => phase === 'tls')),
  time_connect: timeThrough('connect', ({ connection }) => connection?.reused === false),
  time_namelookup: timeThrough('dns'),
  time_posttransfer: timeThrough('send'),
  time_pretransfer: timeThrough('tls'),
  time_queue: () => 0,
  time_redirect: redirectTime,
  time_starttransfer: timeThrough('wait'),
  time_total: totalTime,
  tls_earlydata: () => 0,
  url: firstUrl,
  ...urlParts('url', firstUrl),
  url_effective: finalUrl,
  ...urlParts('urle', finalUrl),
  urlnum: ({ index }) => index ?? 0,
  xfer_id: ({ index }) => index ?? 0,
}

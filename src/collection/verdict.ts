// Whether what was asked for happened: for one send, one request of a collection, a run and a load.
// Exit codes, reports and front ends show what is decided here, and decide nothing of their own.
//
// An error inside a 200 arrives as any other does: the reader of a stream throws it, so that the send
// fails, or it becomes a check, as a step kind's and GraphQL's do.

import type { Plan } from '../client/engine/job.ts'
import { type ErrorCode, exitCodes, OnwireError } from '../core/errors.ts'
import type { ResponseHead } from '../core/events.ts'
import { fromByteString } from '../core/fields.ts'
import { tryParseObject } from '../core/json.ts'
import { plural } from '../core/units.ts'
import { grpcStatusOf } from '../wire/codec/grpc/status.ts'
import type { ReceivedResponse } from './query/response.ts'
import type { Check, FileResult, RequestResult } from './runner/result.ts'
import type { Expectation } from './syntax/assertions.ts'
import type { Entry, Header } from './syntax/document.ts'

/** failed: a check did not hold. error: there was no response to check. skipped: it was not sent. */
export type Outcome = 'passed' | 'failed' | 'error' | 'skipped'

export interface Totals {
  requests: number
  passed: number
  failed: number
  errors: number
  skipped: number
  checks: number
  failedChecks: number
  /** `@warn` lines that did not hold. */
  warnings: number
  unusableFiles: number
}

export interface RunVerdict {
  passed: boolean
  /** The gravest reason that it did not pass. */
  code: ErrorCode | undefined
  exitCode: number
  totals: Totals
}

export function isErrorStatus(status: number): boolean {
  return status >= 400
}

/** gRPC reports a failure in the trailers of a 200. */
export function grpcFailure(head: Pick<ResponseHead, 'headers' | 'trailers'>): OnwireError | undefined {
  const status = grpcStatusOf(head)
  if (!status || status.code === '0') return undefined
  const { name, code, message } = status
  return new OnwireError('grpc-error', `the gRPC status is ${name} (${code})${message && `: ${message}`}`)
}

/** A call that is known to be gRPC has succeeded only if it says so. */
function missingGrpcStatus(head: ResponseHead): OnwireError | undefined {
  if (grpcStatusOf(head)) return undefined
  return new OnwireError('grpc-error', `the server answered ${head.status} with no grpc-status`, {
    hint: 'check that the target is a gRPC server, and that a proxy on the way passes trailers on',
  })
}

type JudgedPlan = Pick<Plan, 'settings' | 'requests' | 'needsUpgrade'> & { isGrpcCall?: boolean }

/** Why a send that got its responses still did not do what was asked. A failed transfer throws instead. */
export function sendFailure(
  { settings, requests, needsUpgrade, isGrpcCall }: JudgedPlan,
  heads: readonly ResponseHead[],
): OnwireError | undefined {
  // Under curl's policy, --fail means what it does to curl.
  if (isGrpcCall || (settings.fail && !settings.policy))
    for (const head of heads) {
      const failure = grpcFailure(head) ?? (isGrpcCall ? missingGrpcStatus(head) : undefined)
      if (failure) return failure
    }
  const refused = settings.fail ? heads.find(({ status }) => isErrorStatus(status)) : undefined
  if (refused) {
    const answer = `${refused.status} ${fromByteString(refused.reason)}`.trim()
    return new OnwireError('http-error', `the server answered ${answer}`)
  }
  const status = needsUpgrade && heads[0]?.status
  if (!status || status === 101 || (requests[0]?.line.method === 'CONNECT' && status < 300)) return undefined
  return new OnwireError(
    'upgrade-refused',
    `the server answered ${status} and did not hand over the connection, so stdin was not sent`,
    { hint: 'check the path, and the Connection and Upgrade headers' },
  )
}

/** A watch or a followed log has no end of its own, so a send that was interrupted there has done its work. */
export function isEndless(
  { platform, requests }: Pick<Plan, 'platform' | 'requests'>,
  heads: readonly ResponseHead[],
): boolean {
  return heads.at(-1)?.status === 200 && platform?.isEndless(requests.at(-1)?.line.target ?? '') === true
}

export function fails({ passed, advisory }: Check): boolean {
  return !passed && !advisory
}

/** GraphQL reports a failure in the body of a 200, so `fail` must read it. */
export function isGraphql({ method, headers }: Entry): boolean {
  const isMark = ({ name, value }: Header): boolean =>
    /^x-request-type graphql$/i.test(`${name} ${value.text}`)
  return method === 'GRAPHQL' || headers.some(isMark)
}

/** What `fail` adds to a request's checks. One that has a binding check has said what it expects. */
export function impliedChecks(entry: Entry, response: ReceivedResponse, checks: readonly Check[]): Check[] {
  if (checks.some(({ advisory }) => !advisory)) return []
  const common = { place: entry.url.place, advisory: false }
  const passed = !isErrorStatus(response.status)
  const status = { ...common, label: 'status < 400', passed, actual: String(response.status) }
  const grpc = entry.kind ? undefined : grpcFailure(response)
  if (grpc)
    return [status, { ...common, label: 'the gRPC status is OK', passed: false, message: grpc.message }]
  const errors = passed && isGraphql(entry) && tryParseObject(response.text())?.errors
  if (!Array.isArray(errors) || errors.length === 0) return [status]
  return [status, { ...common, label: 'no GraphQL errors', passed: false, actual: JSON.stringify(errors) }]
}

/** Whether a check says which status it wants. One on the time or a header would pass a dead service. */
export function checksStatus(expectations: readonly Expectation[]): boolean {
  return expectations.some(
    ({ subject, advisory }) =>
      !advisory &&
      (subject.kind === 'status' || (subject.kind === 'header' && /^grpc-status$/i.test(subject.key))),
  )
}

/** A body replaces a file only if it is a success, or has a status that the request expects. */
export function checksBeforeReplacing(
  { entry, expectations }: { entry: Entry; expectations: readonly Expectation[] },
  response: ReceivedResponse,
  checks: readonly Check[],
): Check[] {
  const { status } = response
  // A 304 saves nothing, and says that the file is good.
  if (status === 304 || checksStatus(expectations)) return []
  if (checks.some((check) => check.acceptsStatus || fails(check))) return []
  const implied = impliedChecks(entry, response, isErrorStatus(status) ? [] : checks)
  const hint = 'to replace the file with such a response, @expect its status'
  return implied
    .map((check) => (status >= 300 ? { ...check, label: 'status < 300', passed: false } : check))
    .filter(fails)
    .map((check) => ({ ...check, hint }))
}

export function outcomeOf({
  error,
  checks,
  skipReason,
}: Pick<RequestResult, 'error' | 'checks' | 'skipReason'>): Outcome {
  if (error) return 'error'
  if (checks.some(fails)) return 'failed'
  return skipReason === undefined ? 'passed' : 'skipped'
}

const gravestFirst: readonly Outcome[] = ['error', 'failed', 'passed']

/** The outcome of several results that stand for one request, such as its data rows. */
export function worst(outcomes: readonly Outcome[]): Outcome {
  return gravestFirst.find((each) => outcomes.includes(each)) ?? 'skipped'
}

export function wentWrong({ outcome }: { outcome: Outcome }): boolean {
  return outcome === 'failed' || outcome === 'error'
}

/** False for a request that was skipped or interrupted: it says nothing of the server. */
export function isConclusive({ outcome, error }: Pick<RequestResult, 'outcome' | 'error'>): boolean {
  return outcome !== 'skipped' && error?.code !== 'interrupted'
}

type JudgedFile = Partial<FileResult> & Pick<FileResult, 'results'>

export function totalsOf(files: readonly JudgedFile[]): Totals {
  const results = files.flatMap((file) => file.results)
  const checks = results.flatMap((result) => result.checks)
  const count = (wanted: Outcome): number => results.filter(({ outcome }) => outcome === wanted).length
  return {
    requests: results.length,
    passed: count('passed'),
    failed: count('failed'),
    errors: count('error'),
    skipped: count('skipped'),
    checks: checks.length,
    failedChecks: checks.filter(fails).length,
    warnings: checks.filter(({ passed, advisory }) => !passed && advisory).length,
    unusableFiles: files.filter(({ error }) => error).length,
  }
}

/** Gravest first. Any other trouble with a request is `check-failed`: the server is at fault, not the run. */
const runFaults = ['interrupted', 'bad-input', 'write-failed'] as const

/** `error` is work left undone that belongs to no request: an interruption, or a file that was not saved. */
export function runVerdict(run: { files: readonly JudgedFile[]; error?: OnwireError }): RunVerdict {
  const totals = totalsOf(run.files)
  const errors = [run.error, ...run.files.flatMap(({ results }) => results.map(({ error }) => error))]
  const met = new Set(errors.map((error): number | undefined => error && exitCodes[error.code]))
  if (totals.unusableFiles > 0) met.add(exitCodes['bad-input'])
  const code =
    runFaults.find((fault) => met.has(exitCodes[fault])) ??
    (totals.failed + totals.errors > 0 ? 'check-failed' : run.error?.code)
  return { passed: code === undefined, code, exitCode: code ? exitCodes[code] : 0, totals }
}

export interface LoadFacts {
  /** What ended it before its count or duration. With neither, Ctrl+C is its normal end. */
  stoppedBy: OnwireError | undefined
  /** Each threshold that was missed, in words. */
  missed: readonly string[]
  /** Why a run failed, if one did. */
  failedRun: OnwireError | undefined
  /** A threshold on `failed` has said how many runs may fail. */
  allowsFailures: boolean
}

/** Why a repetition or a load did not pass. */
export function loadFailure({
  stoppedBy,
  missed,
  failedRun,
  allowsFailures,
}: LoadFacts): OnwireError | undefined {
  if (stoppedBy) return stoppedBy
  if (missed.length === 0) return allowsFailures ? undefined : failedRun
  const evidence = failedRun ? [...missed, `A run failed: ${failedRun.message}`] : [...missed]
  return new OnwireError('check-failed', `missed ${plural(missed.length, 'threshold')}`, { evidence })
}

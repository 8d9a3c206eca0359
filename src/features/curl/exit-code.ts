// onwire's exit codes for the network are curl's. These are the failures that curl tells apart further.
import type { OnwireError, Reason } from '../../core/errors.ts'

const finer: Partial<Record<Reason, number>> = {
  'unsupported-scheme': 1,
  'not-http1': 1,
  'protocol-not-spoken': 1,
  'bad-url': 3,
  'proxy-not-found': 5,
  'proxy-unreachable': 7,
  'unreadable-file': 26,
  'local-end-unusable': 45,
  'proxy-login-paused': 7,
  'tunnel-refused': 7,
  'tunnel-closed': 56,
  'bad-chunk': 56,
  'proxy-untrusted': 60,
  'bad-content-encoding': 61,
  'download-too-large': 63,
  'unreadable-roots': 77,
  'pin-mismatch': 90,
  'stream-reset': 92,
  'http1-required': 92,
  'header-too-large': 100,
}

export function curlExitCode({ code, reason, exitCode }: OnwireError): number {
  return (reason && code !== 'handshake-failed' && finer[reason]) || exitCode
}

/** For %{exitcode}. */
export function withCurlExitCode(error: OnwireError): OnwireError {
  return Object.create(error, { exitCode: { value: curlExitCode(error) } })
}

// onwire's exit codes for the network are curl's. These are the failures that curl tells apart further.
import type { OnwireError } from '../../core/errors.ts'

const finer: [code: OnwireError['code'], message: RegExp, exitCode: number][] = [
  ['bad-input', /:\/\/ is not supported/, 1],
  ['redirect-refused', /not HTTP|is not allowed/, 1],
  ['malformed-response', /not (an )?HTTP/, 1],
  ['bad-input', /for a URL|this pattern must|a space in this URL/, 3],
  ['usage', /^the target has/, 3],
  ['redirect-refused', /Location has/, 3],
  ['dns-failed', /proxy/, 5],
  ['proxy-failed', /cannot (resolve|find)|not found/, 5],
  ['proxy-failed', /cannot (connect|reach)|connection refused/, 7],
  ['bad-input', /^cannot read.*(--cacert|CA |roots)/, 77],
  ['bad-input', /^cannot read/, 26],
  ['proxy-failed', /tunnel|407/, 56],
  ['malformed-response', /gzip|deflate|\bbr\b|brotli|zstd|Content-Encoding/i, 61],
  ['limit-exceeded', /--max-filesize/, 63],
  ['untrusted-certificate', /does not match the pin/, 90],
]

export function curlExitCode({ code, message, exitCode }: OnwireError): number {
  return finer.find((each) => each[0] === code && each[1].test(message))?.[2] ?? exitCode
}

/** For %{exitcode}. */
export function withCurlExitCode(error: OnwireError): OnwireError {
  return Object.create(error, { exitCode: { value: curlExitCode(error) } })
}

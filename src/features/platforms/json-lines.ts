// The streams of JSON values, one to a line, in which both platforms report progress and failure.
import type { StreamJudge } from '../../client/engine/platform.ts'
import type { OnwireError } from '../../core/errors.ts'
import { type JsonObject, tryParseObject } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'

export interface LineReader {
  write(bytes: Buffer): void
  end(): void
}

/** A line longer than any message is passed on in parts, so that memory stays bounded. */
export function lineReader(onLine: (line: string) => void): LineReader {
  let held: Buffer[] = []
  let size = 0
  function flush(last: Buffer): void {
    const text = Buffer.concat([...held, last]).toString()
    held = []
    size = 0
    for (const line of text.split('\n')) if (line.trim() !== '') onLine(line.trimEnd())
  }
  return {
    write(bytes) {
      const cut = size > limits.messageBytes ? bytes.length : bytes.lastIndexOf(0x0a) + 1
      if (cut > 0) flush(bytes.subarray(0, cut))
      if (cut < bytes.length) held.push(Buffer.from(bytes.subarray(cut)))
      size += bytes.length - cut
    },
    end: () => flush(Buffer.alloc(0)),
  }
}

/** Fails with the first record that tells of an error. Only lines that match `suspect` are parsed. */
export function recordJudge(
  suspect: RegExp,
  errorIn: (record: JsonObject) => OnwireError | undefined,
): StreamJudge {
  let failure: OnwireError | undefined
  const lines = lineReader((line) => {
    const record = !failure && suspect.test(line) && tryParseObject(line)
    if (record) failure = errorIn(record)
  })
  return {
    write: lines.write,
    async verdict() {
      lines.end()
      return failure
    },
  }
}

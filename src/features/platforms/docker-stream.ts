// Docker frames the output of a container that has no TTY: a stream number, three zeros, a 32-bit length.

import type { Frames, StreamWriters } from '../../client/engine/platform.ts'
import { advice, setting } from '../../core/advice.ts'
import { type Backpressure, both, type ResponseHead } from '../../core/events.ts'
import { fieldValue } from '../../core/fields.ts'
import { KiB } from '../../core/limits.ts'
import { plural } from '../../core/units.ts'
import type { BodyWriter } from '../../wire/codec/content/body-writer.ts'
import { cutShort, malformed } from '../../wire/codec/errors.ts'
import { pathOf } from './targets.ts'

const headerBytes = 8
const hint = advice`${setting('hexdump')} shows the bytes as they came`

/** Streams 0 and 1 belong on stdout. 2 is stderr, and 3 an error from the daemon. */
function mayBeHeader(bytes: Buffer): boolean {
  return bytes.subarray(0, 4).every((byte, index) => byte <= (index === 0 ? 3 : 0))
}

const outputs = /\/((containers|services|tasks)\/[^/]+\/logs|containers\/[^/]+\/attach|exec\/[^/]+\/start)$/

/** Before API 1.42, Docker gives logs no type, and calls any other output raw. Podman gives its logs no type. */
export function mayBeFramed({ status, headers }: ResponseHead, target: string): boolean {
  if (status < 300 && outputs.test(pathOf(target))) return true
  const type = fieldValue(headers, 'content-type') ?? 'application/octet-stream'
  const isPodman = fieldValue(headers, 'libpod-api-version') !== undefined
  return (
    /^application\/vnd\.docker\.(multiplexed|raw)-stream/.test(type) ||
    (isPodman && type === 'application/octet-stream')
  )
}

export function dockerStream({ stdout, stderr, unframed }: StreamWriters): BodyWriter {
  let header: Buffer = Buffer.alloc(0)
  let target: BodyWriter | undefined
  let left = 0
  let frames = 0
  let daemonError: string | undefined
  const errors: BodyWriter = {
    write(bytes) {
      daemonError = `${daemonError}${bytes}`.slice(0, 4 * KiB)
    },
    end: () => {},
  }

  function readHeader(): Backpressure {
    const bytes = header
    if (mayBeHeader(bytes) && bytes.length < headerBytes) return undefined
    header = Buffer.alloc(0)
    if (mayBeHeader(bytes)) {
      target = [stdout, stdout, stderr, errors][bytes.readUInt8()]
      left = bytes.readUInt32BE(4)
      frames++
      if (target === errors) daemonError ??= ''
      return undefined
    }
    const evidence = `The next header begins ${bytes.toString('hex')}.`
    if (frames > 0)
      throw malformed(`the Docker stream breaks after ${plural(frames, 'frame')}`, evidence, hint)
    target = unframed
    left = Number.POSITIVE_INFINITY
    return unframed.write(bytes)
  }

  return {
    write(bytes) {
      let pressure: Backpressure = Promise.resolve()
      for (let at = 0; at < bytes.length; ) {
        const piece = bytes.subarray(at, at + (left || headerBytes - header.length))
        at += piece.length
        if (left > 0) {
          left -= piece.length
          pressure = both(pressure, target?.write(piece))
        } else {
          header = Buffer.concat([header, piece])
          pressure = both(pressure, readHeader())
        }
      }
      return pressure
    },
    async end(whole) {
      for (const writer of [stdout, stderr, unframed]) await writer.end(whole)
      if (daemonError !== undefined)
        throw cutShort(
          'the Docker daemon reported an error, so the output is incomplete',
          daemonError.trim() || undefined,
        )
      if (whole && target !== unframed && (left > 0 || header.length > 0))
        throw cutShort('the Docker stream ends inside a frame', undefined, hint)
    },
  }
}

export const dockerFrames: Frames = {
  mayBeIn: mayBeFramed,
  split: dockerStream,
  noticeFor: (opening) =>
    mayBeHeader(opening) && (opening[0] === 1 || opening[0] === 2)
      ? {
          level: 'notice',
          code: 'docker-stream',
          message: "the body is a container's output in Docker's 8-byte frames",
          hint: advice`pass ${setting('docker-stream')} to split it into stdout and stderr`,
        }
      : undefined,
}

// Fields and bodies in the form that JSON and HAR documents hold them: masked, and as ordinary text.
import { isUtf8 } from 'node:buffer'
import { contentOf } from '../../client/engine/body-collector.ts'
import type { Redactor } from '../../client/engine/masking/redactor.ts'
import { Capture, type ExchangeRecord } from '../../client/engine/recorder.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Field, fromByteString } from '../../core/fields.ts'
import { limits } from '../../core/limits.ts'

export interface Embedded {
  text: string
  encoding: 'utf8' | 'base64'
}

export function embeddedFields(fields: readonly Field[], redactor: Redactor): [string, string][] {
  return fields.map((field) => {
    const [name, value] = redactor.field(field)
    return [fromByteString(name), fromByteString(value)]
  })
}

/** What the body names as a credential in one place is hidden in all. */
function maskedText(text: string, redactor: Redactor): string {
  const own = Object.assign(redactor.child(), { showsLengths: redactor.showsLengths })
  own.learnBody(text)
  return own.body(text)
}

/** `cut`: the bytes stop early, perhaps inside a character. */
export function embeddedBody(bytes: Buffer, cut: boolean, redactor: Redactor): Embedded {
  for (const lost of cut ? [0, 1, 2, 3] : [0]) {
    const whole = bytes.subarray(0, Math.max(1, bytes.length - lost))
    if (isUtf8(whole)) return { text: maskedText(whole.toString(), redactor), encoding: 'utf8' }
  }
  const masked = redactor.bytes(bytes.toString('latin1'))
  return { text: Buffer.from(masked, 'latin1').toString('base64'), encoding: 'base64' }
}

/** A body that was read back from a JSON report, which holds it decoded. */
export class SavedBody extends Capture {
  readonly content: Buffer

  /** `length` is what it took on the wire. */
  constructor(content: Buffer, length: number) {
    super(Number.POSITIVE_INFINITY)
    this.content = content
    this.length = length
  }
}

/** The response's body without its Content-Encoding, or undefined if what was kept cannot be decoded. */
export function decodedBody({ body, response }: ExchangeRecord): Buffer | undefined {
  if (body instanceof SavedBody) return body.content
  const content = contentOf(body, response?.headers ?? [], limits.embeddedBodyBytes)
  return content instanceof OnwireError ? undefined : content
}

import type { Timing } from '../../client/engine/recorder.ts'
import type { ExchangeProtocol, TlsFacts } from '../../core/events.ts'
import type { Field } from '../../core/fields.ts'
import type { Json } from '../../core/json.ts'

/** A final response, as expectations, scripts and later requests see it. Strings are ordinary text. */
export interface ReceivedResponse {
  /** `withheld` names, in lower case, the headers that were sent with a login of the user's, and are left out. */
  request: { method: string; url: string; headers: Field[]; withheld?: string[]; body: string }
  /** The last one that was asked for. */
  url: string
  /** How many were followed. */
  redirects: number
  status: number
  protocol: ExchangeProtocol
  headers: Field[]
  /** Decompressed and decoded. It throws if the body is over the limit or cannot be decoded. */
  text(): string
  /** The body as JSON, once something has read it so. */
  parsed?: { root: Json | undefined }
  timing: Timing
  tls: TlsFacts | null
}

import type { OnwireError } from '../core/errors.ts'
import type { Note, ResponseHead } from '../core/events.ts'
import type { Field } from '../core/fields.ts'

/** What a response reader finds, in the order it finds it. */
export type ResponseEvent =
  /** A status line is complete; the rest of its head may not be. */
  | { type: 'status'; status: number; interim: boolean }
  | { type: 'interim'; head: ResponseHead }
  /** `upgraded`: a 101, or a 2xx to CONNECT. `complete` follows at once, and its `rest` is the new protocol's. */
  | { type: 'head'; head: ResponseHead; upgraded: boolean }
  /** A view of the chunk that was pushed, never a copy. */
  | { type: 'body'; bytes: Buffer }
  | { type: 'trailers'; trailers: Field[] }
  | { type: 'note'; note: Note }
  /** `rest` is the part of the pushed chunk that lies beyond this response. */
  | { type: 'complete'; keepAlive: boolean; rest: Buffer }
  /** The last event. `unread` holds the bytes that came and were in no earlier head or body event. */
  | { type: 'failed'; error: OnwireError; unread: Buffer }

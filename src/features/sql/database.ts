// What the three kinds of database have in common.
import type { TypedText } from '../../collection/variables/typed.ts'
import { OnwireError } from '../../core/errors.ts'
import { type Json, LongNumber } from '../../core/json.ts'
import { limits } from '../../core/limits.ts'
import type { Trace } from '../../core/trace.ts'
import { formatSize } from '../../core/units.ts'

/** Takes one row, as pairs of a column's name and its value. It throws when there have been too many. */
export type RowSink = (row: [name: string, value: Json][]) => void

export interface Database {
  /** Rejects with the driver's own error. */
  connect(trace: Trace): Promise<void>
  /** Gives the number of rows that it changed. */
  run(statement: string, values: readonly TypedText[], sink: RowSink): Promise<number>
  /** For `Trace.watch`: a large row or statement is not silence while it travels. */
  moved?(): boolean
  /** False once the server has hung up. */
  readonly isAlive: boolean
  /** As the database says after each statement, one that it refused too. */
  readonly inTransaction: boolean
  /** Stops a statement that is still running, at the server too. It does not throw. */
  close(): Promise<void>
}

/** How long a server may take to say goodbye, or to cancel a statement. */
export const closingMs = 1000

export function resultTooLarge(): OnwireError {
  return new OnwireError(
    'limit-exceeded',
    `the statement gave more than ${formatSize(limits.checkedBodyBytes)}`,
    {
      hint: 'select fewer rows or columns, or the length() of a large value',
    },
  )
}

/** A JSON number with every digit. NaN, Infinity and the like have none, and stay text. */
export function numberOf(text: string): Json {
  const digits = text.replace(/^0+(?=\d)/, '')
  return /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i.test(digits) ? new LongNumber(digits) : text
}

/** JSON text that goes into the body as it is, so that its numbers are not rounded. */
export function embedded(json: string): Json {
  return new LongNumber(json)
}

const literals = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
])

/** The value of a JSON true, false or null. */
export function literalOf({ text, type }: TypedText): boolean | null | undefined {
  return type === 'json' ? literals.get(text) : undefined
}

/** Undefined unless the text is exactly that of a signed 64-bit integer. */
export function integerOf(text: string): bigint | undefined {
  const integer = /^(0|-?[1-9]\d{0,18})$/.test(text) ? BigInt(text) : undefined
  return integer !== undefined && BigInt.asIntN(64, integer) === integer ? integer : undefined
}

export function withinClosingTime(work: Promise<unknown>): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, closingMs)
  })
  return Promise.race([work.catch(() => {}), late]).finally(() => clearTimeout(timer))
}

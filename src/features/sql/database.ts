// What the three kinds of database have in common.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { OnwireError, reasonOf } from '../../core/errors.ts'
import { type Json, LongNumber } from '../../core/json.ts'

/** Takes one row, as pairs of a column's name and its value. It throws when there have been too many. */
export type RowSink = (row: [name: string, value: Json][]) => void

export interface Database {
  /** Rejects with the driver's own error. */
  connect(): Promise<void>
  /** Gives the number of rows that it changed. */
  run(statement: string, values: readonly string[], sink: RowSink, maxRows: number): Promise<number>
  /** False once the server has hung up. */
  readonly isAlive: boolean
  /** Stops a statement that is still running, at the server too. It does not throw. */
  close(): Promise<void>
}

/** How long a server may take to say goodbye, or to cancel a statement. */
export const closingMs = 1000

/** The path of a driver: beside onwire, or else in the project that holds one of these folders. */
export function findDriver(name: string, folders: readonly string[], own: string = import.meta.url): string {
  for (const from of [own, ...folders.map((folder) => join(folder, 'package.json'))]) {
    try {
      return createRequire(from).resolve(name)
    } catch {
      // It is not there.
    }
  }
  throw new OnwireError('usage', `this database needs the package ${name}, which is not installed`, {
    hint: `run npm install --save-dev ${name} in your project, or npm install --global ${name} beside a global onwire`,
  })
}

export function loadDriver<Driver>(name: string, folders: readonly string[]): Driver {
  const path = findDriver(name, folders)
  try {
    return createRequire(path)(path)
  } catch (cause) {
    throw new OnwireError('usage', `cannot load ${path}: ${reasonOf(cause)}`, {
      cause,
      hint: `install ${name} again`,
    })
  }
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

export function withinClosingTime(work: Promise<unknown>): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined
  const late = new Promise((resolve) => {
    timer = setTimeout(resolve, closingMs)
  })
  return Promise.race([work.catch(() => {}), late]).finally(() => clearTimeout(timer))
}

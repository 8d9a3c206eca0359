// What a statement is meant to do to its connection, and the errors for when that state is lost.
import { type Location, OnwireError } from '../../core/errors.ts'

/** A `setting` lasts as long as the connection, as SET, USE and a temporary table do. */
export type Effect = 'begin' | 'commit' | 'rollback' | 'setting' | undefined

export interface Located {
  effect: Effect
  place: Location
}

/** The first that matches counts. */
const effects: [RegExp, Effect][] = [
  [
    /^(begin not atomic|rollback (\w+ )?to |(commit|rollback|end|abort) (\w+ )?and chain|(commit|rollback) prepared)/,
    undefined,
  ],
  [/^(begin|start transaction|xa (start|begin))\b/, 'begin'],
  [/^(commit|end|prepare transaction|xa commit)\b/, 'commit'],
  [/^(rollback|abort|xa rollback)\b/, 'rollback'],
  [/^set (local|transaction|constraints|statement|global)\b/, undefined],
  [
    /^(set|use|attach|lock tables|create (\w+ ){0,2}temp(orary)?)\b|^pragma [\w.]+ ?=|^select (pg_catalog\.)?set_config\b/,
    'setting',
  ],
]

/** `code` is the start of a statement, without comments. */
export function effectOf(code: string): Effect {
  const words = code.toLowerCase().replace(/\s+/g, ' ').trim()
  return effects.find(([pattern]) => pattern.test(words))?.[1]
}

export const isEnd = (effect: Effect): boolean => effect === 'commit' || effect === 'rollback'

const lineOf = ({ file, line }: Location): string => `${file}:${line}`

export function lostTransaction(begunAt: Location, place: Location): OnwireError {
  return new OnwireError('check-failed', 'this was not sent, because its transaction is lost', {
    place,
    evidence: [
      `The transaction of ${lineOf(begunAt)} is no longer open, so the statement would be committed at once.`,
    ],
    hint: 'mend the earlier failure; steps are sent again after the next rollback or commit',
  })
}

export function lostSettings(setUpAt: Location, place: Location): OnwireError {
  return new OnwireError('check-failed', 'this was not sent, because its connection is lost', {
    place,
    evidence: [
      `A new one would lack what ${lineOf(setUpAt)} set up, so the statement could reach other data.`,
    ],
    hint: 'mend the earlier failure',
  })
}

export function committedEarly(place: Location): OnwireError {
  return new OnwireError(
    'check-failed',
    'this statement committed the open transaction, which cannot be rolled back now',
    {
      place,
      hint: 'MySQL and MariaDB commit at a statement such as CREATE or TRUNCATE: move it before the begin',
    },
  )
}

export function leftOpen(place: Location): OnwireError {
  return new OnwireError(
    'check-failed',
    'a transaction was left open at the end of the run, and was rolled back',
    {
      place,
      hint: 'end it with a commit or a rollback',
    },
  )
}

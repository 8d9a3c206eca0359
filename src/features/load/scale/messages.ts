// What the threads of one load say to each other. Text is masked by the thread that knows its secrets.
import type { Note } from '../../../core/events.ts'
import type { SavedError } from '../../../report/formats/saved.ts'
import type { Measurement } from '../measurement.ts'
import type { TallyData } from '../statistics.ts'
import type { TimelineData } from '../timeline.ts'

/** From the main thread. */
export type Order =
  | { type: 'go'; thread: number; threads: number; start: number; memory: BigInt64Array; isWatched: boolean }
  | { type: 'stop' }
  | { type: 'answer'; question: string; answer: string | undefined }

/** For the live view. */
export interface Glimpse {
  tally: TallyData
  timeline: TimelineData
  elapsedMs: number
}

export interface ThreadResult {
  measurement: Measurement
  stoppedBy: SavedError | undefined
  failedRun: SavedError | undefined
  failuresText: string | undefined
  /** The first failures, as JSON. */
  kept: object[]
}

/** To the main thread. */
export type News =
  | { type: 'ready' }
  | { type: 'note'; note: Note }
  | { type: 'text'; text: string }
  | { type: 'question'; question: string; secret: boolean }
  | { type: 'glimpse'; glimpse: Glimpse }
  | { type: 'result'; result: ThreadResult }
  /** It could not set up its workload. */
  | { type: 'refusal'; error: SavedError }

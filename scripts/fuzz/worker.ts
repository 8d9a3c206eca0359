// The thread that parses. It shows each input to the watchdog first, since it may never come back.
import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { parentPort, workerData } from 'node:worker_threads'
import type { Assignment, Fault } from './campaign.ts'
import { confineTo } from './confinement.ts'
import { mutate } from './mutation.ts'
import { Random } from './random.ts'
import { outcomeOf, type Target } from './target.ts'

const { source, seed, count, replay, scratch, progress, current } = workerData as Assignment
const target = (await import(source.module))[source.name] as Target
const corpus = [...target.seeds]
const outcomes = new Set<string>()
const random = new Random(`${seed} ${progress[0]}`)

function inputAt(index: number): Buffer {
  if (replay) return Buffer.from(replay)
  const unchanged = target.seeds[index]
  if (unchanged !== undefined) return Buffer.from(unchanged, 'latin1')
  return mutate(random.pick(random.oneIn(2) ? target.seeds : corpus), target, random)
}

function keepIfNew(input: Buffer, outcome: string): void {
  if (input.length > 4096 || corpus.length >= 1000) return
  const kind = outcome.replace(/".*"|\S*[^a-z\s]\S*/gs, '').slice(0, 60)
  if (!outcomes.has(kind)) corpus.push(input.toString('latin1'))
  outcomes.add(kind)
}

function faultOf(error: unknown, input: Buffer): Fault {
  const detail = (error instanceof Error && error.stack) || String(error)
  const frame = /^ +at .*\b(?:src|targets)\b.*/m.exec(detail)?.[0].trim() ?? ''
  return { kind: `${error instanceof Error ? error.name : 'a thrown value'} ${frame}`.trim(), detail, input }
}

// node_modules may be a link, and Node looks for a module on both sides of it.
const code = ['../../node_modules', '../../src', '../../dist'].map((path) => join(import.meta.dirname, path))
confineTo([scratch, ...code, ...code.map((path) => realpathSync(path))])
parentPort?.postMessage('ready')
for (let index = Atomics.load(progress, 0); index < count; index++) {
  const input = inputAt(index)
  current.set(input)
  Atomics.store(progress, 1, input.length)
  Atomics.store(progress, 0, index + 1)
  try {
    keepIfNew(input, await outcomeOf(() => target.run(input, new Random(input))))
  } catch (error) {
    parentPort?.postMessage(faultOf(error, input))
  }
}
parentPort?.postMessage('done')

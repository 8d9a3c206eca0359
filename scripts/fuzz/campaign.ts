// Runs one target in a thread, under a watchdog and a cap on memory.
import { mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Worker } from 'node:worker_threads'
import { inputBytes } from './mutation.ts'

/** A module's URL, and the name under which it exports a target. */
export interface Source {
  module: string
  name: string
}

export interface Plan {
  seed: number
  seconds?: number
  count?: number
  /** One input to try, in place of mutations. */
  replay?: Uint8Array
  /** Milliseconds of processor time that one input may take. */
  patienceMs: number
}

export interface Fault {
  kind: string
  detail: string
  input: Uint8Array
}

export interface Assignment extends Pick<Plan, 'seed' | 'replay'> {
  source: Source
  count: number
  scratch: string
  /** Shared: how many inputs were begun, and the length of the last, whose bytes are in `current`. */
  progress: Int32Array
  current: Uint8Array
}

export interface Result {
  inputs: number
  seconds: number
  /** The shortest input for each place that threw, and every input that ended its thread. */
  faults: Fault[]
}

/** What the seeds include or refer to. */
const files = {
  'body.txt': 'hello {{who}}\n',
  'schema.json': '{"type":"object","required":["id"],"$defs":{"n":{"type":"number"}}}',
}

// A thread does not inherit the TypeScript loader.
const opening = `import(${JSON.stringify(import.meta.resolve('tsx/esm/api'))}).then(({ register }) => {
  register()
  return import(${JSON.stringify(new URL('worker.ts', import.meta.url))})
})`

function processorMs(): number {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1000
}

/** Gives why the thread was lost, or nothing when its work or its time is over. */
async function watch(
  assignment: Assignment,
  patienceMs: number,
  isOver: () => boolean,
  report: (fault: Fault) => void,
): Promise<string | undefined> {
  const resourceLimits = { maxOldGenerationSizeMb: 512, stackSizeMb: 1.2 }
  const worker = new Worker(opening, { eval: true, execArgv: [], workerData: assignment, resourceLimits })
  let timer: NodeJS.Timeout | undefined
  let last = { begun: -1, at: 0 }
  try {
    return await new Promise((resolve, reject) => {
      const look = (): void => {
        const begun = Atomics.load(assignment.progress, 0)
        if (begun === last.begun) {
          if (processorMs() - last.at > patienceMs) resolve('hang')
        } else if (isOver()) resolve(undefined)
        else last = { begun, at: processorMs() }
      }
      worker.on('message', (message: Fault | 'ready' | 'done') => {
        if (message === 'ready') timer = setInterval(look, 50)
        else if (message === 'done') resolve(undefined)
        else report(message)
      })
      worker.on('error', (error) => (timer ? resolve(`crash: ${error.message}`) : reject(error)))
      worker.on('exit', () => resolve('a promise that never settles'))
    })
  } finally {
    clearInterval(timer)
    await worker.terminate()
  }
}

/** The working folder is a scratch one meanwhile, so run one campaign at a time. */
export async function campaign(source: Source, plan: Plan): Promise<Result> {
  const { seed, replay, seconds = Number.POSITIVE_INFINITY } = plan
  const count = replay ? 1 : (plan.count ?? 2 ** 31 - 1)
  const progress = new Int32Array(new SharedArrayBuffer(8))
  const current = new Uint8Array(new SharedArrayBuffer(replay?.length ?? inputBytes))
  const started = performance.now()
  const elapsed = (): number => (performance.now() - started) / 1000
  const isOver = (): boolean => elapsed() >= seconds
  const thrown = new Map<string, Fault>()
  const fatal: Fault[] = []
  const report = (fault: Fault): void => {
    if ((thrown.get(fault.kind)?.input.length ?? Number.POSITIVE_INFINITY) > fault.input.length)
      thrown.set(fault.kind, fault)
  }
  const home = process.cwd()
  const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'onwire-fuzz-')))
  try {
    process.chdir(scratch)
    for (const [name, content] of Object.entries(files)) writeFileSync(name, content)
    const assignment = { source, seed, count, replay, scratch, progress, current }
    do {
      const kind = await watch(assignment, plan.patienceMs, isOver, report)
      if (!kind) break
      fatal.push({ kind, detail: '', input: current.slice(0, progress[1]) })
    } while (Atomics.load(progress, 0) < count && !isOver())
  } finally {
    process.chdir(home)
    rmSync(scratch, { recursive: true })
  }
  return { inputs: Atomics.load(progress, 0), seconds: elapsed(), faults: [...thrown.values(), ...fatal] }
}

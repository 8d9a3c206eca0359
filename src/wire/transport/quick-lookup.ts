// Ways to ask the system's resolver that start far sooner than a second Node, and cannot hold the exit either.
import { readFileSync } from 'node:fs'
import { OwnedChild } from '../../core/child.ts'
import { unlessThrown } from '../../core/errors.ts'
import { canLeaveThreads, leftAtExit } from '../../core/exit.ts'

export interface QuickLookup {
  /** Undefined for any failure: the cause is not known. */
  addresses: Promise<string[] | undefined>
  cancel?(): void
}

type Way = (host: string, family: number) => QuickLookup

const getent = '/usr/bin/getent'

const byGetent: Way = (host, family) => {
  const args = ['--no-addrconfig', '--no-idn', '--', family === 4 ? 'ahostsv4' : 'ahosts', host]
  const child = unlessThrown(() => new OwnedChild(getent, args, { stdio: ['ignore', 'pipe', 'ignore'] }))
  let output = ''
  const addresses = new Promise<string[] | undefined>((resolve) => {
    if (!child) return resolve(undefined)
    child.process.stdout?.on('data', (bytes: Buffer) => (output += bytes))
    child.process
      .on('error', () => resolve(undefined))
      .on('close', (code) =>
        resolve((code === 0 && output.match(/^[\da-f:.]+(?=\S* +STREAM)/gm)) || undefined),
      )
  })
  return { addresses, cancel: () => child?.kill('SIGKILL') }
}

export function lookUpHere(host: string, family: number): Promise<string[]> {
  const { lookup } = process.getBuiltinModule('node:dns').promises
  return lookup(host, { all: true, family }).then((found) => found.map(({ address }) => address))
}

let isBusyHere = false

/** One at a time, so that none waits in Node's queue, and one that hangs takes no more than one thread. */
const here: Way = (host, family) => {
  if (isBusyHere) return { addresses: Promise.resolve(undefined) }
  isBusyHere = true
  const addresses = leftAtExit(lookUpHere(host, family)).catch(() => undefined)
  return { addresses: addresses.finally(() => (isBusyHere = false)) }
}

/** The one that this system has, if any. */
export function quickWay(): Way | undefined {
  // Without this option, which only glibc's newer ones have, getent leaves out some addresses.
  if (unlessThrown(() => readFileSync(getent).includes('no-addrconfig'))) return byGetent
  return canLeaveThreads() ? here : undefined
}

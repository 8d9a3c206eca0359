// The workbench with 1,000 requests in 100 files, on a pty that util-linux's `script` supplies.
import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import type { AddressInfo } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { shellQuote } from '../../src/core/shell-quote.ts'
import { cleanEnvironment, type Owner, root, scratch } from '../../test/support/cli.ts'
import { median } from './measure.ts'

export interface WorkbenchFigure {
  title: string
  measured: string
  target: string
  isMet: boolean
}

interface Session {
  firstScreenMs: number
  /** Gives the time until the screen has been written with this text in it. */
  press(keys: string, expected: string): Promise<number>
  cpuMs(): number
  quit(): Promise<unknown>
}

const [rounds, keyTargetMs, startTarget, settleMs, idleMs] = [9, 50, 10, 12_000, 3000]

async function open(cwd: string): Promise<Session> {
  const command = [process.execPath, `${root}bin/onwire.js`, 'workbench']
    .map((word) => shellQuote(word))
    .join(' ')
  const start = performance.now()
  const child = spawn('script', ['-qfec', `echo "pid $$;"; exec ${command}`, '/dev/null'], {
    cwd,
    env: { ...cleanEnvironment(), TERM: 'xterm-256color' },
  })
  let output = ''
  child.stdout.setEncoding('utf8').on('data', (text: string) => {
    output += text
  })
  async function see(expected: string): Promise<void> {
    const signal = AbortSignal.timeout(60_000)
    try {
      while (!output.includes(expected)) await once(child.stdout, 'data', { signal })
    } catch {
      child.kill()
      throw new Error(`the workbench never showed ${expected}`)
    }
  }
  await see(' help')
  const firstScreenMs = performance.now() - start
  const pid = /pid (\d+);/.exec(output)?.[1]
  return {
    firstScreenMs,
    async press(keys, expected) {
      output = ''
      const pressed = performance.now()
      child.stdin.write(keys)
      await see(expected)
      return performance.now() - pressed
    },
    cpuMs: () => Number(readFileSync(`/proc/${pid}/schedstat`, 'utf8').split(' ')[0]) / 1e6,
    quit() {
      child.stdin.write('q')
      return once(child, 'close')
    },
  }
}

function keyFigure(title: string, times: number[]): WorkbenchFigure {
  const measured = `${median(times).toFixed(1)} ms (slowest ${Math.max(...times).toFixed(1)} ms)`
  return { title, measured, target: `≤ ${keyTargetMs} ms`, isMet: median(times) <= keyTargetMs }
}

export async function workbenchFigures(owner: Owner): Promise<WorkbenchFigure[]> {
  const items = Array.from({ length: 500_000 }, (_, id) => ({ id, name: `item ${id}`, note: 'n'.repeat(56) }))
  const large = Buffer.from(JSON.stringify(items))
  const server = createServer((_, response) =>
    response.writeHead(200, { 'content-type': 'application/json' }).end(large),
  )
  await once(server.listen(0, '127.0.0.1'), 'listening')
  owner.teardown(() => server.close())
  const base = `@base = http://127.0.0.1:${(server.address() as AddressInfo).port}\n\n`
  const request = (id: number): string =>
    `### request-${id}\n# @expect status == 200\nGET {{base}}/items/${id}\nAccept: application/json\n`
  const file = (index: number): [string, string] => [
    `${String(index).padStart(3, '0')}.http`,
    base + Array.from({ length: 10 }, (_, at) => request(index * 10 + at)).join('\n'),
  ]
  const cwd = scratch(owner, Object.fromEntries(Array.from({ length: 100 }, (_, index) => file(index))))

  const starts: { ms: number; ratio: number }[] = []
  for (let round = 0; round < rounds; round++) {
    const began = performance.now()
    spawnSync(process.execPath, ['-e', ''], { env: cleanEnvironment() })
    const emptyMs = performance.now() - began
    const session = await open(cwd)
    starts.push({ ms: session.firstScreenMs, ratio: session.firstScreenMs / emptyMs })
    await session.quit()
  }
  const ratio = median(starts.map((each) => each.ratio))

  const { press, quit } = await open(cwd)
  const [moves, pages]: [number[], number[]] = [[], []]
  await press('lj', '000.http:')
  for (let id = 1; id < 100; id++) {
    // The closed row of a file lies before each tenth request.
    moves.push(await press(id % 10 === 0 ? 'jlj' : 'j', `### request-${id}\x1b`))
    await sleep(60)
  }
  await press('\r', '✓ 1')
  await press('1', 'search')
  for (let count = 0; count < 100; count++)
    pages.push(await press(count === 50 ? 'G' : count < 50 ? ' ' : '\x02', '"name"'))
  await quit()

  const idle = await open(cwd)
  // V8 tidies its heap once, some seconds after a start.
  await sleep(settleMs)
  const before = idle.cpuMs()
  await sleep(idleMs)
  const spent = idle.cpuMs() - before
  await idle.quit()
  return [
    {
      title: 'First screen, 1,000 requests in 100 files',
      measured: `${median(starts.map(({ ms }) => ms)).toFixed(0)} ms, ${ratio.toFixed(1)} × an empty Node start`,
      target: `≤ ${startTarget} ×`,
      isMet: ratio <= startTarget,
    },
    keyFigure('A key in the tree', moves),
    keyFigure(`A page, or the end, of a ${(large.length / 1e6).toFixed(0)} MB response`, pages),
    {
      title: `CPU in ${idleMs / 1000} idle seconds`,
      measured: `${spent.toFixed(1)} ms`,
      target: '< 1 ms',
      isMet: spent < 1,
    },
  ]
}

// The workbench in this process, on streams that stand in for a terminal.
import { PassThrough, Writable } from 'node:stream'
import { setTimeout as sleep, setImmediate as turn } from 'node:timers/promises'
import { main } from '../../src/cli/main.ts'
import { cleanEnvironment, type Owner } from './cli.ts'

export async function workbenchOnStreams(
  owner: Owner,
  args: string[],
  command = ['workbench', '--no-history'],
) {
  const rows: string[] = []
  const input = Object.assign(new PassThrough(), { isTTY: true, setRawMode: () => input })
  const write = (chunk, _encoding, done) => {
    for (const [, y, row] of String(chunk).matchAll(/\x1b\[(\d+);1H(.*?)(?=\x1b\[\d+;\d+H|$)/g))
      rows[Number(y) - 1] = row.replace(/\x1b\[[?\d]+[a-z]/g, '')
    done()
  }
  const output = Object.assign(new Writable({ write }), { isTTY: true, columns: 200, rows: 40 })
  const io = { env: cleanEnvironment(), stdin: () => input, stdout: output, stderr: process.stderr }
  const ended = main([...command, ...args], io)
  const screen = () => rows.join('\n')

  /** One key at a time, each with the turns that it takes to be drawn. */
  async function press(keys: Iterable<string>) {
    for (const key of keys) {
      input.write(key)
      for (let turns = 0; turns < 3; turns++) await turn()
    }
  }

  /** `nudge` runs each time that the screen does not match yet. */
  async function until(pattern: RegExp, nudge = async () => {}) {
    for (const end = Date.now() + 30_000; Date.now() < end; await sleep(10)) {
      if (pattern.test(screen())) return screen()
      await nudge()
    }
    throw new Error(`never saw ${pattern} in:\n${screen()}`)
  }

  owner.teardown(async () => {
    // Ctrl+C closes a dialog, then cancels a send, then quits.
    while ((await Promise.race([ended, sleep(10)])) === undefined) await press('\x03')
  })
  await until(/onwire (workbench|capture)/)
  return { screen, press, until, ended }
}

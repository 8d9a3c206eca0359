import t from 'tap'
import { commands, runner } from './commands.ts'
import { released } from './released.ts'
import { breaks, shapeOf } from './shape.ts'

t.test('a key that is lost or retyped is a break, and a new one is not', async (t) => {
  const before = shapeOf({ version: 1, list: [{ a: 1, b: 'x', c: null }] })
  t.strictSame(breaks(before, shapeOf({ version: 1, list: [{ a: 2, b: 'y', c: 3, d: 4 }] })), [])
  t.strictSame(breaks(before, shapeOf({ version: 2, list: [{ a: '1', b: null }] })), [
    '.version was number 1 and is number 2',
    '.list[].a was number and is string',
    '.list[].b was string and is null',
    '.list[].c is gone',
  ])
})

t.test('commands keep their exit codes and JSON keys', async (t) => {
  const run = await runner(t)
  t.jobs = 2
  const tests = Object.entries(released('commands')).map(([name, { code, shape }]) => {
    const skip = process.platform === 'win32' && commands[name].startsWith('INTERRUPT') && 'no SIGINT'
    return t.test(name, { skip }, async (t) => {
      const now = await run(commands[name])
      t.equal(now.code, code, 'the exit code', { stderr: now.stderr })
      if (shape) t.strictSame(breaks(shape, now.shape), [])
    })
  })
  await Promise.all(tests)
})

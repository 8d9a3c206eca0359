import { createColors } from 'picocolors'
import t from 'tap'
import { terminalBody } from '../../../src/report/terminal/body/body.ts'

/** Each piece arrives a second after the last. */
function shown(type, pieces) {
  let [screen, second] = ['', 0]
  const output = {
    colors: createColors(false),
    write: (text) => {
      screen += text
    },
  }
  const writer = terminalBody(output, [['Content-Type', type]], {
    clock: () => new Date(2030, 0, 1, 9, 5, second, 7),
  })
  for (const piece of pieces) {
    writer.write(Buffer.from(piece))
    second++
  }
  writer.end(true)
  return screen
}

t.test('each JSON line has the time that it came', async (t) => {
  t.equal(
    shown('application/x-ndjson', ['{"a":1}\n', '\n{"a":2}', '\n']),
    '09:05:00.007 {"a":1}\n\n09:05:01.007 {"a":2}\n',
  )
})

t.test('an event of several lines has one time', async (t) => {
  t.equal(
    shown('text/event-stream', ['event: a\nda', 'ta: 1\n\n', 'data: 2\n']),
    '09:05:00.007 event: a\n             data: 1\n\n09:05:02.007 data: 2\n',
  )
})

import colors from 'picocolors'
import t from 'tap'
import { Redactor } from '../../src/client/engine/masking/redactor.ts'
import { Recorder } from '../../src/client/engine/recorder.ts'
import { waterfall } from '../../src/report/terminal/waterfall.ts'

const output = { isTerminal: false, columns: 80, colors: colors.createColors(false), write() {} }

function labelsWithInterimAt(time: number, downloadAt: number) {
  const { listener, records } = new Recorder(0)
  const events = [
    { type: 'start', url: 'http://a.test/', protocol: 'HTTP/1.1', cause: 'request', time: 0 },
    { type: 'phase', phase: 'send', time: 0 },
    { type: 'phase', phase: 'wait', time: 1 },
    { type: 'interim', head: { status: 103, headers: [] }, time },
    { type: 'phase', phase: 'download', time: downloadAt },
    { type: 'end', error: null, time: 9 },
  ]
  for (const event of events) listener({ ...event, exchange: 0 })
  return waterfall(records, output, new Redactor(true)).match(/send|processing|103 interim|download/g)
}

t.test('an interim response has one row, under the phase in which it came', async (t) => {
  const inWait = ['send', 'processing', '103 interim', 'download']
  // In one read with the final response, at times that round down and up.
  for (const time of [5.0004, 5.0006]) t.same(labelsWithInterimAt(time, time), inWait)
  t.same(labelsWithInterimAt(3, 5), inWait)
  for (const time of [0, 0.5, 1])
    t.same(labelsWithInterimAt(time, 5), ['send', '103 interim', 'processing', 'download'])
})

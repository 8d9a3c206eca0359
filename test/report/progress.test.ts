import t from 'tap'
import { progressText } from '../../src/report/terminal/progress.ts'

t.test('progress has a bar and a time left only when the size is known', async (t) => {
  t.equal(
    progressText({ verb: 'sent', bytes: 2048, total: 8192 }, 2000),
    '[####------------] sent 2 KiB of 8 KiB, 1 KiB/s, 6s left',
  )
  t.equal(progressText({ verb: 'received', bytes: 2048, total: undefined }, 2000), 'received 2 KiB, 1 KiB/s')
})

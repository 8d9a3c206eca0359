import t from 'tap'
import { headerFrames } from '../../../../src/wire/codec/http2/writer.ts'
import { CONTINUATION, frame, HEADERS } from '../../../support/http2.ts'

t.test('a field is cut between frames only when it is larger than one', async (t) => {
  const fields = ['aaa', 'bb', 'cccccc', 'd'].map((text) => Buffer.from(text))
  t.same(headerFrames(3, fields, true, 4), [
    frame(HEADERS, 1, 3, 'aaa'),
    frame(CONTINUATION, 0, 3, 'bb'),
    frame(CONTINUATION, 0, 3, 'cccc'),
    frame(CONTINUATION, 4, 3, 'ccd'),
  ])
})

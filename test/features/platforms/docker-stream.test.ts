import fc from 'fast-check'
import t from 'tap'
import { dockerStream } from '../../../src/features/platforms/docker-stream.ts'
import { exactWriter } from '../../../src/wire/codec/content/body-writer.ts'
import { cut, dockerFrame, fakeTerminal } from '../../support/bodies.ts'

async function split(bytes: Buffer, sizes: number[] = []) {
  const [out, err, other] = [fakeTerminal(), fakeTerminal(), fakeTerminal()]
  const writer = dockerStream({
    stdout: exactWriter(out),
    stderr: exactWriter(err),
    unframed: exactWriter(other),
  })
  for (const piece of cut(bytes, sizes)) await writer.write(piece)
  await writer.end(true)
  return [out.text, err.text, other.text]
}

t.test('frames reach their streams under any split', async () => {
  const frames = fc.array(fc.tuple(fc.constantFrom(1, 2), fc.string()))
  const property = fc.asyncProperty(
    frames,
    fc.array(fc.integer({ min: 1, max: 20 })),
    async (list, sizes) => {
      const [out, err] = await split(Buffer.concat(list.map((frame) => dockerFrame(...frame))), sizes)
      const textOf = (wanted: number) =>
        list.map(([stream, text]) => (stream === wanted ? text : '')).join('')
      return out === textOf(1) && err === textOf(2)
    },
  )
  await fc.assert(property, { seed: 1 })
})

t.test('an error frame from the daemon fails the stream, wherever it stands', async (t) => {
  const frames = [dockerFrame(1, 'a'), dockerFrame(3, 'Error grabbing logs'), dockerFrame(1, 'b')]
  await t.rejects(split(Buffer.concat(frames), [3]), { code: 'body-cut-short', message: /daemon reported/ })
})

t.test('a body with no frames passes through, and broken frames are errors', async (t) => {
  t.same(await split(Buffer.from('no such container'), [3]), ['', '', 'no such container'])
  await t.rejects(split(dockerFrame(1, 'abc').subarray(0, -1)), { code: 'body-cut-short' })
  await t.rejects(split(Buffer.concat([dockerFrame(1, 'a'), Buffer.from('x')])), /breaks after 1 frame/)
})

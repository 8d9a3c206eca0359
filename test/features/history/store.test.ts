import fc from 'fast-check'
import t from 'tap'
import { changesBetween, shapeChanges } from '../../../src/features/history/changes.ts'
import { type HistoryEntry, parseEntry, shapeOfBody } from '../../../src/features/history/entry.ts'
import { History, seriesOf } from '../../../src/features/history/store.ts'
import { scratch } from '../../support/cli.ts'

/** Version 1, as it is on disk. It must always open. */
const stored =
  '{"version":1,"time":"2026-01-02T03:04:05.000Z","source":"run","file":"/a.http","name":"a","environment":null,' +
  '"outcome":"passed","durationMs":100,"error":null,"request":{"method":"GET","url":"http://localhost/"},' +
  '"response":{"protocol":"HTTP/1.1","status":200,"headers":[["a","b"]],"body":"1","bodyCut":false,"shape":{"$":"number"}}}'
const entry: HistoryEntry = JSON.parse(stored)

t.test('version 1 opens, and another version does not', async (t) => {
  t.same(parseEntry(stored), entry)
  t.equal(parseEntry(stored.replace('"version":1', '"version":2')), undefined)
})

t.test('an entry with any field replaced is refused, or can be compared', async (t) => {
  const keys = fc.constantFrom(...Object.keys(entry), ...Object.keys(entry.response ?? {}))
  const holds = fc.property(keys, fc.jsonValue(), (key, value) => {
    const damaged =
      key in entry ? { ...entry, [key]: value } : { ...entry, response: { ...entry.response, [key]: value } }
    const parsed = parseEntry(JSON.stringify(damaged))
    return !parsed || changesBetween(entry, parsed).every((line) => typeof line === 'string')
  })
  t.doesNotThrow(() => fc.assert(holds, { seed: 1, numRuns: 500 }))
})

t.test('each cap removes the oldest', async (t) => {
  const wide = { series: 99, entries: 99, bytes: 1e6 }
  for (const cap of [{ series: 2 }, { entries: 2 }, { bytes: 2.5 * stored.length }]) {
    const history = new History(scratch(t), { ...wide, ...cap })
    const id = '0'.repeat(16)
    for (const durationMs of [1, 2, 3, 4]) history.add(seriesOf(id, 'a', entry), { ...entry, durationMs })
    history.prune()
    t.same(
      history.of(id).map(({ durationMs }) => durationMs),
      [4, 3],
    )
    t.equal(history.clear(), 2)
  }
})

t.test('an empty array is no change of shape, and a replaced object is one', async (t) => {
  const changes = (a: string, b: string) => shapeChanges(shapeOfBody(a) ?? {}, shapeOfBody(b) ?? {})
  t.same(changes('{"a":[{"b":1}]}', '{"a":[]}'), [])
  t.same(changes('{"a":{"b":1},"a b":1}', '{"a":null}'), ['$.a: object → null', '- $["a b"] (number)'])
})

t.test('a time counts when it doubles, and by 50 ms', async (t) => {
  const changes = (a: number, b: number) =>
    changesBetween({ ...entry, durationMs: a }, { ...entry, durationMs: b })
  t.same([changes(1, 40), changes(100, 190)], [[], []])
  t.match(changes(100, 200), [/^time: 100 ?ms → 200 ?ms$/])
})

import t from 'tap'
import { unstyled } from '../../src/report/terminal/string-width.ts'
import { Body } from '../../src/workbench/body.ts'
import { Pager } from '../../src/workbench/widgets/pager.ts'

const items = Array.from({ length: 4000 }, (_, id) => ({
  id,
  note: `é, "[{" \\ ${id}`,
  deep: [[id, {}], { a: null }],
}))

function received(text, type, size) {
  const [body, bytes] = [new Body([['content-type', type]]), Buffer.from(text)]
  for (let at = 0; at < bytes.length; at += size) body.add(bytes.subarray(at, at + size))
  return body
}

const laidOut = (body) =>
  Array.from({ length: body.count }, (_, index) => unstyled(body.text(index)).replace(/\n$/, ''))
    .join('\n')
    .trimEnd()

t.test('blocks laid out one by one read as the whole would, however the bytes came', async (t) => {
  const lines = items.map((item) => item.note.repeat(3)).join('\n')
  for (const size of [7, 1000, 1e6]) {
    const body = received(JSON.stringify({ items }), 'application/json', size)
    t.ok(body.count > 10)
    t.ok(laidOut(body) === JSON.stringify({ items }, null, 2), `JSON in pieces of ${size}`)
    t.ok(laidOut(received(lines, 'text/plain', size)) === lines, `text in pieces of ${size}`)
  }
})

t.test('a string longer than a block loses nothing', async (t) => {
  const value = { a: 'x\\"'.repeat(60_000), b: [1] }
  const shown = laidOut(received(JSON.stringify(value), 'application/json', 999))
  t.ok(shown.replaceAll('\n', '') === JSON.stringify(value, null, 2).replaceAll('\n', ''))
})

t.test('the end and a match are reached without laying out what lies before them', async (t) => {
  const body = received(JSON.stringify(items), 'application/json', 1e6)
  const [pager, asked, text] = [new Pager(), new Set(), body.text.bind(body)]
  body.text = (index) => asked.add(index) && text(index)
  pager.show(body)
  pager.rows(80, 20)
  pager.scroll(Number.POSITIVE_INFINITY)
  t.match(unstyled(pager.rows(80, 20).join('\n')), /"id": 3999[\s\S]*\n\]$/)
  t.ok(pager.search('"ID": 2000,'))
  t.equal(unstyled(pager.rows(80, 20)[2]), '    "id": 2000,')
  t.notOk(pager.search('absent'))
  t.ok(asked.size <= 5, `${asked.size} of ${body.count} blocks`)
})

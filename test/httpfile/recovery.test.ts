import assert from 'node:assert/strict'
import t from 'tap'
import { diskFiles } from '../../src/core/host.ts'
import { SuiteLoader } from '../../src/httpfile/suite.ts'
import { stepOf } from '../../src/httpfile/syntax/directives.ts'
import { parseWithRecovery } from '../../src/httpfile/syntax/parse.ts'

t.test('every error of an unsaved file is kept, with its section', async (t) => {
  const text = 'GET http://h/\nbad\n###\nGET http://h/\n###\n# @wait x\n# @retry y\nGET http://h/'
  const files = { ...diskFiles, kindOf: () => undefined, read: () => Buffer.from(text) }
  const { suite, recovered } = await new SuiteLoader({ envFiles: [] }, files).load('unsaved.http')
  t.match(suite, { message: /expected a header/ })
  const found = recovered?.suite.collections[0]?.diagnostics ?? []
  t.same(
    found.map(({ range, section }) => [range.start.line, section?.range.start.line]),
    [
      [2, 1],
      [6, 5],
      [7, 5],
    ],
  )
})

t.test('random edits never throw, and ranges nest within the text', async (t) => {
  const sample =
    "### a\n@v = 1\n# @expect status == 200\n< {%\nx\n%}\nPOST http://h/\n  ?a={{v}}\nA: b\n c\n\n{}\n< f\n> {% y %}\n>> o\n###\ncurl -d 'a\nb' \\\n http://h/\n"
  const pieces = ['', '\n', '\r\n', '###', '{{', '%}', "'", '"', '\\', '@', '# @', '/*', ' ', 'curl ']
  let seed = 1
  const random = (below: number) => {
    seed = (seed * 48271) % 2147483647
    return seed % below
  }
  for (let round = 0; round < 1000; round++) {
    let text = sample
    for (let edit = random(6); edit >= 0; edit--) {
      const at = random(text.length + 1)
      text = text.slice(0, at) + pieces[random(pieces.length)] + text.slice(at + random(8))
    }
    const document = parseWithRecovery(text, round % 2 ? 'a.http' : 'a.req')
    for (const entry of document.entries) stepOf(entry, document)
    const lines = text.split(/\r\n|\n|\r/)
    const ordered = (...positions) => {
      for (const { line, column } of positions)
        assert(column >= 1 && column <= lines[line - 1].length + 1, text)
      const keys = positions.map(({ line, column }) => line * 1000 + column)
      assert.deepEqual(
        keys,
        keys.toSorted((a, b) => a - b),
        text,
      )
    }
    for (const { range: outer, nodes } of document.sections)
      for (const { range } of nodes) ordered(outer.start, range.start, range.end, outer.end)
    for (const { range, section = { range } } of document.diagnostics)
      ordered(section.range.start, range.start, range.end, section.range.end)
  }
  t.pass('1,000 edited files')
})

import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { readRows } from '../../src/collection/variables/data.ts'
import { OnwireError } from '../../src/core/errors.ts'

const folder = t.testdir()
const place = { file: 'a.http', line: 4 }
async function read(name, content) {
  writeFileSync(join(folder, name), content)
  return (await readRows(join(folder, name), place)).map((row) => Object.fromEntries(row))
}

for (const [what, content] of Object.entries({
  commas: 'id,name\n007,"Zoë, B"\n',
  semicolons: 'id;name\r\n007;Zoë, B',
  'tabs in UTF-16': Buffer.from('\ufeffid\tname\r\n007\tZoë, B\r\n', 'utf16le'),
  'a mark and a sep= line': '\ufeffsep=|\nid|name\n007|Zoë, B\n',
  'blank rows, empty rows and spaces': '\n id , name ,\n\n,,\n007, "Zoë, B",\n  \n',
})) {
  t.test(`a table with ${what} is read`, async (t) => {
    t.strictSame(await read('a.csv', content), [{ id: '007', name: 'Zoë, B' }])
  })
}

t.test('JSON rows keep their digits, and nested values become JSON', async (t) => {
  t.strictSame(
    await read('a.json', '[{"id": 12345678901234567891, "a": {"b": [1.10, null]}, "s": "x\\n"}]'),
    [{ id: '12345678901234567891', a: '{"b":[1.10,null]}', s: 'x\n' }],
  )
})

for (const [name, content, line, message] of [
  ['a.csv', 'a,b\r\n"1\r\n2",3\r\n\r\n4\r\n', 5, 'this row has 1 value, but the header has 2'],
  ['a.csv', 'sep=;\na; a\n1;2', 2, 'two columns are named "a"'],
  ['a.csv', 'a,\n1,2', 2, 'column 2 has a value but no name'],
  ['a.csv', 'a\n1\n"2\n3\n', 3, 'this row has a quote that is never closed'],
  ['a.csv', 'a,b\n', 1, 'the data file has no rows'],
  ['a.json', '[]', 1, 'the data file has no rows'],
  ['a.json', '{}', 1, 'the data file is not an array'],
  ['a.json', '[{},\n1]', 2, 'row 2 is not an object'],
  ['a.json', '[{"a":1,\n"a":2}]', 2, 'row 1 has "a" twice'],
  ['a.json', '[{}\n{}]', 2, 'the data file is not JSON: comma expected'],
  ['a.json', '['.repeat(100_000), 1, 'the data is nested too deeply'],
]) {
  t.test(`${name} is refused when ${message}`, (t) =>
    t.rejects(read(name, content), { message, place: { line } }),
  )
}

t.test('a missing file is reported at the directive', (t) =>
  t.rejects(readRows(join(folder, 'none.csv'), place), { code: 'bad-input', place }),
)

const awkward = fc.string({ unit: fc.constantFrom(...'a é,;\t"\r\n') })

t.test('any quoted table is read back as it was written', async (t) => {
  const rows = fc.array(fc.record({ a: awkward, b: awkward.map((s) => `${s}x`) }), { minLength: 1 })
  const property = fc.asyncProperty(
    rows,
    fc.constantFrom(',', ';', '\t'),
    fc.constantFrom('\n', '\r\n'),
    async (table, separator, end) => {
      const lines = [{ a: 'a', b: 'b' }, ...table].map(({ a, b }) =>
        [a, b].map((s) => `"${s.replaceAll('"', '""')}"`).join(separator),
      )
      return JSON.stringify(await read('p.csv', lines.join(end))) === JSON.stringify(table)
    },
  )
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 200 }))
})

t.test('any text gives rows or an error with a line', async (t) => {
  const property = fc.asyncProperty(awkward, (text) =>
    read('p.csv', text).then(
      (rows) => rows.length > 0,
      (error) => error instanceof OnwireError && error.place.line >= 1,
    ),
  )
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 200 }))
})

for (const [what, name, content, value, notices] of [
  ['a title row', 'a.csv', 'Users export,\n\nname,city\nAda,X\n', 'Ada', ['data-title 3']],
  [
    'titles with no separator',
    'a.csv',
    'Users export\nMarch 2026\nname;city\nAda;X\n',
    'Ada',
    ['data-title 3'],
  ],
  ['an inch mark', 'a.csv', 'name,city\n27" monitor,"X"\n', '27" monitor', []],
  [
    'Windows-1252',
    'a.csv',
    Buffer.from('name,city\nZo\xeb \x80\x96\x9f,X\n', 'latin1'),
    'Zoë €–Ÿ',
    ['data-encoding 2'],
  ],
  ['JSON Lines', 'a.jsonl', '\ufeff{"name":"Ada","city":"X"}\r\n\r\n', 'Ada', []],
]) {
  t.test(`a file with ${what} is read`, async (t) => {
    writeFileSync(join(folder, name), content)
    const told = []
    const rows = await readRows(join(folder, name), place, undefined, (note) =>
      told.push(`${note.code} ${note.place.line}`),
    )
    t.strictSame([rows.map((row) => Object.fromEntries(row)), told], [[{ name: value, city: 'X' }], notices])
  })
}

t.test('JSON Lines are known by their shape, and a bad one by its line', async (t) => {
  t.strictSame(await read('a.json', '{"a":1}\n{"a":2}\n'), [{ a: '1' }, { a: '2' }])
  await t.rejects(read('a.ndjson', '{"a":1}\n\n{"a":\n'), { message: /not JSON/, place: { line: 3 } })
})

t.test('leniency hides no damage', async (t) => {
  await t.rejects(read('a.csv', 'a,b\n1" x,2\n"open,3\n27" x,4\n'), { message: /quote/, place: { line: 3 } })
  await t.rejects(read('a.csv', Buffer.from('a\nZo\xc3\xab\n\xeb\n', 'latin1')), { message: /not UTF-8/ })
})

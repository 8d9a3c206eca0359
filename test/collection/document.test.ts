import assert from 'node:assert/strict'
import { resolve } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { checkFile } from '../../src/collection/analysis/check.ts'
import { withUnsaved } from '../../src/collection/files.ts'
import { compileEntry } from '../../src/collection/request/compile.ts'
import { runScript } from '../../src/collection/scripts/script.ts'
import { SuiteLoader } from '../../src/collection/suite-loader.ts'
import { toDiagnostic } from '../../src/collection/syntax/diagnostics.ts'
import type { Position, Range } from '../../src/collection/syntax/document.ts'
import { syntaxAt } from '../../src/collection/syntax/nodes.ts'
import { parseDocument } from '../../src/collection/syntax/parse.ts'
import { OnwireError } from '../../src/core/errors.ts'
import type { Files } from '../../src/core/host.ts'
import { extensions } from '../../src/workspace/extensions.ts'

const noFiles: Files = {
  read(path) {
    throw new OnwireError('bad-input', `cannot read ${path}`)
  },
  kindOf: () => undefined,
  list: () => [],
  isOnDisk: () => false,
}
const unsaved = (texts: Record<string, string>) =>
  withUnsaved(new Map(Object.entries(texts).map(([name, text]) => [resolve(name), text])), noFiles)
const shown = ({ start, end }: Range) => `${start.line}:${start.column}-${end.line}:${end.column}`

async function check(text: string, others = {}, file = 'a.http') {
  const files = unsaved({ ...others, [file]: text })
  const loaded = await new SuiteLoader({ envFiles: [] }, extensions, files).load(file)
  const suite = loaded.recovered?.suite ?? loaded.suite
  const document = suite instanceof OnwireError ? undefined : suite.collections[0]
  assert(document)
  const problems = await checkFile(loaded, new Set())
  return { document, diagnostics: problems.map((problem) => toDiagnostic(document, problem)) }
}

const sample = `### One
@v = 1
# Why
# @expect status == 200
< {%
x
%}
POST http://h/
  ?a={{v}} HTTP/1.1
A: b
 c

{}
< f
> {% y %}
>> o

###
curl -d 'a
b' \\
 http://h/
`

t.test('every line has a node, with the range of each part', async (t) => {
  const { sections, entries } = parseDocument(sample, 'a.http', extensions)
  t.strictSame(
    sections.flatMap(({ nodes }) =>
      nodes.map(({ kind, range, tokens }) =>
        [kind, shown(range), ...tokens.map((token) => `${token.kind}@${shown(token.range)}`)].join(' '),
      ),
    ),
    [
      'separator 1:1-1:8',
      'definition 2:1-2:7 name@2:2-2:3 value@2:6-2:7',
      'comment 3:1-3:6',
      'directive 4:1-4:24 name@4:4-4:10 value@4:11-4:24',
      'script 5:1-7:3',
      'request-line 8:1-9:20 method@8:1-8:5 url@8:6-8:15 url@9:3-9:11 version@9:12-9:20',
      'header 10:1-11:3 name@10:1-10:2 value@10:4-10:5 value@11:2-11:3',
      'body 13:1-13:3',
      'body 14:1-14:4 path@14:3-14:4',
      'script 15:1-15:10',
      'save 16:1-16:5 path@16:4-16:5',
      'separator 18:1-18:4',
      'curl 19:1-21:11',
    ],
  )
  t.strictSame(
    entries.map(({ range }) => shown(range)),
    ['8:1-16:5', '19:1-21:11'],
  )
})

t.test('a position gives its request, node, token and reference', async (t) => {
  const document = parseDocument(sample, 'a.http', extensions)
  t.match(syntaxAt(document, { line: 9, column: 8 }), {
    entry: { method: 'POST' },
    node: { kind: 'request-line' },
    token: { kind: 'url', text: '?a={{v}}' },
    reference: { expression: 'v', range: { start: { column: 6 }, end: { column: 11 } } },
  })
  t.match(syntaxAt(document, { line: 4, column: 10 }), {
    entry: { method: 'POST' },
    token: { text: 'expect' },
  })
  t.equal(syntaxAt(document, { line: 12, column: 1 }).node, undefined)
})

t.test('each mistake is reported once, and hides no other', async (t) => {
  const cases: [string, number[]][] = [
    ['some prose\nmore prose\nGET http://h/{{a}}\nbad', [1, 3, 4]],
    ['Gte http://h/\nA: {{a}}', [1, 2]],
    ['GET http://h/\nbad\nworse\nA: 1\nbad again', [2, 5]],
    ['POST http://h/\nquery {\n  id: 1\n}', [2]],
    ['GET http://h/\n\n> {% %}\nGET http://h/{{a}}\nbad', [4, 4, 5]],
    ['POST http://h/\n\n< {% a %}\n{{a}}\n\n>> a\n>> b', [3, 4, 7]],
    ['> {%\nsome code\n%}\nGET http://h/{{a}}', [1, 4]],
    ['# @name a\n< {%\nGET http://h/\n###\n# @wait x\n# @retry y\nGET http://h/', [2, 5, 6]],
    ['# @name a\n# @wait x\ncurl --nope h\n# @needs a\ncurl --nope h\ncurl h/{{b}}', [2, 3, 5, 6]],
    ['# @env nope\nGET http://h/{{fromEnv}}\nbad\n###\n# @wait x\nPOST http://h/\n\n< none', [1, 3, 5, 8]],
  ]
  for (const [text, lines] of cases) {
    const { diagnostics } = await check(text)
    t.strictSame(
      diagnostics.map(({ range }) => range.start.line),
      lines,
      JSON.stringify(text),
    )
  }
})

t.test('a problem covers its reference, or the path of the file that it is in', async (t) => {
  const { diagnostics } = await check('# @import b.http\n# @data d.csv\nGET http://h/{{a}}/b', {
    'b.http': 'GET http://h/\nbad',
    'd.csv': 'x\n1,2',
  })
  t.strictSame(
    diagnostics.map(({ range, problem }) => `${shown(range)} ${problem.place?.file}:${problem.place?.line}`),
    ['3:14-3:19 a.http:3', '1:11-1:17 b.http:2', '2:9-2:14 d.csv:2'],
  )
})

t.test('every kind of file is read through the host', async (t) => {
  const text = `# @import b.http
# @env dev
# @data d.csv
# @expect body matchesSchema s.json
POST http://h/{{imported}}{{public}}{{private}}{{dotenv}}{{column}}{{scripted}}

< raw.txt
<@ template.txt

> ./after.js`
  const others = {
    'b.http': '@imported = 1',
    'http-client.env.json': '{"dev": {"public": 1}}',
    'http-client.private.env.json': '{"dev": {"private": 1}}',
    '.env': 'dotenv=1',
    'd.csv': 'column\n1',
    's.json': '{}',
    'raw.txt': 'raw',
    'template.txt': '{{column}}',
    'after.js': 'client.global.set("scripted", 1); client.log("ran")',
  }
  const { document, diagnostics } = await check(text, others)
  t.strictSame(diagnostics, [])
  for (const name of Object.keys(others)) {
    const rest = Object.fromEntries(Object.entries(others).filter(([each]) => each !== name))
    t.not((await check(text, rest)).diagnostics.length, 0, `${name} is missed`)
  }
  const [entry] = document.entries
  assert(entry?.after[0])
  const context = { ...document, expand: async ({ text }) => text.replace(/\{\{\w+\}\}/g, '1') }
  const { request } = await compileEntry(entry, { ...context, userAgent: false })
  t.strictSame(request.body, [Buffer.from('raw\n1')])
  const { logs } = await runScript(entry.after[0], {
    ...context,
    request: { method: 'POST', url: '', headers: [], body: '' },
    locals: new Map(),
    globals: new Map(),
    environment: () => undefined,
  })
  t.strictSame(logs, ['ran'])
})

t.test('random edits never throw, and leave ranges that nest and cover the text', async (t) => {
  const words = `### {{ }} {% %} ' " \\ @ /* */ < <@ > >> : = $ 😀 HTTP/2 {{v}} {{$totp}}`.split(' ')
  const starts = ['# @', '# @import ', '# @env ', '# @data ', '# @needs ', 'curl ', 'GET ', 'run ', '@v = ']
  const insert = fc.constantFrom('', ' ', '\n', '\r', '\r\n', ...words, ...starts.map((each) => `\n${each}`))
  const edits = fc.array(fc.tuple(fc.nat(400), fc.nat(12), insert), { minLength: 1, maxLength: 8 })
  const property = fc.asyncProperty(edits, fc.constantFrom('a.http', 'a.req'), async (edits, file) => {
    let text = sample
    for (const [offset, length, word] of edits) {
      const at = offset % (text.length + 1)
      text = (text.slice(0, at) + word + text.slice(at + length)).toWellFormed()
    }
    const { document, diagnostics } = await check(text, {}, file)
    const lines = text.split(/\r\n|\n|\r/)
    const ordered = (...positions: Position[]) => {
      for (const { line, column } of positions)
        assert(column >= 1 && column <= lines[line - 1].length + 1, text)
      const keys = positions.map(({ line, column }) => line * 1000 + column)
      assert.deepEqual(
        keys,
        keys.toSorted((a, b) => a - b),
        text,
      )
    }
    for (const { range: outer, nodes, entries } of document.sections) {
      for (const { range } of [...nodes, ...entries]) ordered(outer.start, range.start, range.end, outer.end)
      for (const { range, tokens } of nodes)
        for (const {
          range: { start, end },
          text: written,
        } of tokens) {
          ordered(range.start, start, end, range.end)
          assert.equal(lines[start.line - 1].slice(start.column - 1, end.column - 1), written, text)
        }
    }
    for (const { range, section = { range } } of [...document.diagnostics, ...diagnostics])
      ordered(section.range.start, range.start, range.end, section.range.end)
    for (const { text: line, place } of document.lines)
      assert(syntaxAt(document, { line: place.line ?? 1, column: 1 }).node || line.trim() === '', text)
  })
  await t.resolves(fc.assert(property, { seed: 1, numRuns: 600 }))
})

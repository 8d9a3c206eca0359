import fc from 'fast-check'
import t from 'tap'
import { languageServer } from '../support/lsp.ts'

const samples = [
  `@base = http://a.test
# @import ./other.http

### One
# @name one
# @expect body.items[0].id == {{id}}
# @capture id = body.id
# @if !flag
< {% request.variables.set("n", 1) %}
POST {{base}}/é😀?x={{$randomInt 1 {{n}}}}
  &y={{one.response.body.$.a}} HTTP/1.1
Content-Length:2
X-A: b
  c

{}
> {%
  client.global.set("t", 1)
%}
>> out.json

###
curl -H 'a: {{t}}' \\
  http://a.test/
###
run #one (@a=1,
  @b=2)
`,
  '# a comment\nPOST / HTTP/1.1\nHost: a.test\nContent-Length: 3\n\nabc\n',
]
const pieces = [
  '{{',
  '}}',
  '\n',
  '\r\n',
  '\r',
  '###',
  '# @',
  '@',
  '=',
  ':',
  ' ',
  '.',
  '[',
  '"',
  "'",
  '{%',
  '%}',
  '$',
  '<',
  '\\',
  '/*',
  '😀',
  '\0',
  '\uFEFF',
  '',
]
const edit = fc.record({ at: fc.nat(), remove: fc.nat(30), insert: fc.constantFrom(...pieces) })
const seed = Number(process.env.SEED ?? 18)

t.test('half-typed text gets an answer to every request, with ranges inside the text', async (t) => {
  const { type, ask } = await languageServer(t, { 'other.http': '@flag = 1\n' })
  let answered = 0
  const property = fc.asyncProperty(
    fc.constantFrom(...samples),
    fc.constantFrom('a.http', 'a.req'),
    fc.array(edit, { minLength: 1, maxLength: 6 }),
    async (sample, name, edits) => {
      let [text, cursor] = [sample, 0]
      for (const { at, remove, insert } of edits) {
        cursor = at % (text.length + 1)
        text = text.slice(0, cursor) + insert + text.slice(cursor + (remove % 3 ? 0 : remove))
        cursor += insert.length
      }
      const above = text.slice(0, cursor).split(/\r\n|\n|\r/)
      const position = { line: above.length - 1, character: above.at(-1).length }
      const params = {
        position,
        range: { start: position, end: position },
        context: { diagnostics: [] },
        newName: 'z',
        options: {},
      }
      const diagnostics = await type(name, text.toWellFormed())
      const methods = [
        'completion',
        'hover',
        'definition',
        'references',
        'prepareRename',
        'rename',
        'codeAction',
        'codeLens',
      ]
      methods.push('documentSymbol', 'foldingRange', 'formatting', 'semanticTokens/full')
      const answers = await Promise.all(
        methods.map((method) =>
          ask(method, name, params).catch((error) => {
            if (method !== 'rename' || error.code !== -32803) throw error
          }),
        ),
      )
      const lines = text.split(/\r\n|\n|\r/)
      JSON.stringify([diagnostics, answers], (key, value) => {
        if (value?.code === 'internal-error') throw new Error(value.message)
        if (value?.uri?.endsWith('other.http') || key.endsWith('other.http')) return undefined
        if (
          value?.character !== undefined &&
          !(value.character >= 0 && value.character <= lines[value.line]?.length)
        )
          throw new Error(`${JSON.stringify(value)} is outside ${JSON.stringify(text)}`)
        return value
      })
      answered++
    },
  )
  const numRuns = Number(process.env.RUNS ?? 150)
  await fc.assert(property, { seed, numRuns })
  t.equal(answered, numRuns)
})

import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { requestsOf } from '../../../src/features/curl/command/request.ts'
import { readScript } from '../../../src/features/curl/command/script.ts'
import { withBraces } from '../../../src/features/curl/command/shell-text.ts'
import { CommandScanner } from '../../../src/features/curl/command/source.ts'

function read(text: string): { words: string[][]; notes: string[] } {
  const source = new CommandScanner(text, 'in', false)
  const words = readScript(source).map((command) =>
    command.words.slice(1).map((word) => withBraces(word.text)),
  )
  return { words, notes: source.notes.map(({ place }) => `${place?.line}:${place?.column}`) }
}

t.test('bash quotes, escapes and continuations', async (t) => {
  const text = String.raw`curl a\ b 'c\d'"e\"\f" $'\x41\101\u00e9\ud83d\ude00\'\q' '' x#y \  ${'\n'} z # no`
  t.strictSame(read(text), { words: [['a b', 'c\\de"\\f', "AAé😀'\\q", '', 'x#y', 'z']], notes: [] })
})

t.test('what needs a shell becomes a variable, and is listed with its place', async (t) => {
  t.strictSame(read('curl "$A/$\u007bB}" \'$C\' "$(cat ")" | x)" `id` > out | jq .'), {
    words: [['{{A}}/{{B}}', '$C', '{{shell_1}}', '{{shell_2}}']],
    notes: ['1:22', '1:38', '1:43', '1:51'],
  })
})

t.test('cmd, as browsers write it', async (t) => {
  const carets =
    'curl ^"http://h/?a=1^&b=^%^C3^%^A9^" ^\n  --data-raw ^"^{^\\^"a^\\^":1^}^\n\nx^" &\ncurl ^"h^"'
  t.strictSame(read(carets).words, [['http://h/?a=1&b=%C3%A9', '--data-raw', '{"a":1}\nx'], ['h']])
  t.strictSame(read('curl "http://h/"%"20" --data-raw "{""a"":""$b""}"').words, [
    ['http://h/%20', '--data-raw', '{"a":"$b"}'],
  ])
  t.strictSame(read('C:\\me> curl.exe "h/%C3%A9" ^\n -H "A: %TOKEN%"').words, [
    ['h/%C3%A9', '-H', 'A: {{TOKEN}}'],
  ])
})

t.test('prompts, output, fences and several commands', async (t) => {
  t.strictSame(read("$ curl a \\\n> -v\nit's output\nmore\n$ curl b ; curl c && curl d"), {
    words: [['a', '-v'], ['b'], ['c'], ['d']],
    notes: ['3:1'],
  })
  t.strictSame(read("curl isn't hard:\n```sh\ncurl a\n```\nThat's it."), { words: [['a']], notes: [] })
})

t.test('a command that cannot be meant as written is refused with its place', async (t) => {
  const cases: [string, RegExp, number][] = [
    ["curl h -d 'a", /never closed/, 11],
    ['curl h/?a=1&b=2', /at this &/, 12],
    ['curl h/<id>', /bracket/, 8],
    ['curl h –H “a: b”', /typographic/, 8],
    ['curl h --heder x', /not an option/, 8],
    ['curl h -H', /no value/, 8],
    ['curl -o out', /no URL/, 1],
    ['curl h \\ -H a:b', /for a URL/, 8],
    ['curl ftp://h', /not supported/, 6],
    ['echo 1 | curl h -d @-', /stdin/, 17],
    ['curl h -d a -F b=c', /only one/, 13],
    ['curl h -K file', /config/, 8],
    ["curl h -H $'a: b\\r\\nc: d'", /line break/, 8],
    ["curl 'h/[1-99999999]'", /must stand for/, 6],
  ]
  for (const [text, message, column] of cases) {
    const run = (): unknown =>
      readScript(new CommandScanner(text, 'in', false)).map((each) => requestsOf(each, []))
    t.throws(run, { message, place: { line: 1, column } }, text)
  }
})

t.test('a command whose lines were joined is told to drop its backslashes', async (t) => {
  for (const text of ['curl h \\ -H a:b', 'curl h \\   -H a:b'])
    t.throws(() => readScript(new CommandScanner(text, 'in', false)).map((each) => requestsOf(each, [])), {
      hint: /lines were probably joined/,
    })
})

t.test('any quoted text comes back as it was', async () => {
  const property = fc.property(fc.string({ unit: 'grapheme' }), (text) => {
    const hex = Buffer.from(text).toString('hex').replace(/../g, '\\x$&')
    const line = `curl '${text.replaceAll("'", "'\\''")}' "${text.replace(/[$`"\\]/g, '\\$&')}" $'${hex}'`
    return JSON.stringify(read(line).words) === JSON.stringify([[text, text, text]])
  })
  fc.assert(property, { seed: 7, numRuns: 300 })
})

t.test('any input ends in requests or in an error of ours', async () => {
  const pieces = [
    ...' \n\\\'"`$(){}[]<>|&;^%#@=é\u00a0',
    "$'",
    '<<',
    ' -d ',
    ' -F ',
    ' -H ',
    ' -u ',
    ' -G',
    'h',
    '{{a}}',
  ]
  const property = fc.property(
    fc.array(fc.constantFrom(...pieces), { maxLength: 14 }),
    fc.boolean(),
    (list, braces) => {
      try {
        for (const each of readScript(new CommandScanner(`curl h ${list.join('')}`, 'in', braces)))
          requestsOf(each, [])
      } catch (error) {
        if (!(error instanceof OnwireError)) throw error
      }
    },
  )
  fc.assert(property, { seed: 7, numRuns: 5000 })
})

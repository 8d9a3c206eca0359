import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { SuiteLoader } from '../../src/collection/suite-loader.ts'
import { syntaxAt } from '../../src/collection/syntax/nodes.ts'
import { parseWithRecovery } from '../../src/collection/syntax/parse.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { diskFiles } from '../../src/core/host.ts'
import { extensions } from '../../src/workspace/extensions.ts'
import { scratch } from '../support/cli.ts'
import { runFiles } from '../support/collections.ts'

const loader = new SuiteLoader({ envFiles: [] }, extensions)
const file = join(scratch(t), 'a.http')
const load = async (text) => (await loader.load(file, text)).suite

t.test('a check with a slip in its mark is made', async (t) => {
  for (const line of [
    '# @expect: status == 500',
    '#@Expect : status == 500',
    '// @expect(status == 500)',
    '# @expect = status == 500',
    '# \u200b@expect\u200b status == 500',
    '# @warn: status == 500',
    '?? status == 500',
  ]) {
    for (const text of [
      `${line}\nGET /`,
      `GET /\n${line}`,
      `GET /\nA: b\n\n${line}`,
      `curl http://a/\n${line}`,
    ]) {
      const [{ expectations, entry }] = (await load(text)).steps
      t.same(
        [expectations.map(({ label }) => label), entry.body, /500/.test(entry.url.text)],
        [['status == 500'], [], false],
        text,
      )
    }
  }
})

t.test('a check that stands where it would not be made is an error', async (t) => {
  for (const text of [
    '# expect status == 500\nGET /',
    '# assert: status == 500\nGET /',
    '# @ expect status == 500\nGET /',
    '# 1. @expect status == 500\nGET /',
    '# `@expect status == 500`\nGET /',
    '# @exp\u200bect status == 500\nGET /',
    '# @status == 500\nGET /',
    '# @status 500\nGET /',
    '# @@expect status == 500\nGET /',
    '# - @expect status == 500\nGET /',
    '# @expcet: status == 500\nGET /',
    '# @expect-status 500\nGET /',
    '# @check status == 500\nGET /',
    '# @name a # @expect status == 500\nGET /',
    '### @expect status == 500\nGET /',
    '# @expect status == 500\n###\nGET /',
    'GET / # @expect status == 500',
    'GET / ?? status == 500',
    'GET /\n? status == 500',
    'GET /\n  @expect status == 500',
    'GET /\nA: b // @expect status == 500',
    'GET /\n\n@expect status == 500',
    'POST /\n\n{}\n/* @expect status == 500 */',
    'GET /\n\nHTTP 500',
    'GET /\n\n{%\nclient.test("a", () => {})\n%}',
    'GET /\n\n> { % client.assert(false) %}',
    'GET /\n\n{{\ntest.status(500)\n}}',
    'GET /\n?? js Date.now() > 1',
    'GET /\n?? status 500',
  ])
    t.type(await load(text), OnwireError, text)
})

t.test('a check that cannot fail is an error', async (t) => {
  for (const check of [
    'status != “500”',
    'status != 5x',
    'status != 500;',
    'status < 4000',
    'body.a != "{{x}"',
    'status >= 20',
    'protocol != HTTP1.1',
    'body.state != “failed”',
    'body.state != failed,',
    'body.state != fai\u200bled',
    'body.error != NULL',
    'body.error\u200b !exists',
    'header.X-Debug: !exists',
    'header.X\u2011Debug !exists',
    'body contains ""',
    'body.a startsWith ""',
    'status matches /200|/',
    'status matches 200||201',
  ])
    t.match(await load(`# @expect ${check}\nGET /`), { message: /cannot fail/, place: { line: 1 } }, check)
})

t.test('so is one that a variable or a schema has emptied', async (t) => {
  const checks = [
    'body.path contains {{empty}}',
    'status != {{empty}}',
    'body matchesSchema sample.json',
    'body.//error !exists',
  ]
  const { stdout } = await runFiles(t, {
    'a.http': `@empty =\n${checks.map((check) => `###\n# @expect ${check}\nGET BASE/`).join('\n')}`,
    'sample.json': '{"id": 1}',
  })
  t.match(stdout, /0 passed, 1 failed, 3 errors/)
})

t.test('prose, content and checks that were turned off stay what they are', async (t) => {
  for (const text of [
    '# Expected: 200 OK\n# @author: Ann\n# @warn: this deletes all\nGET /',
    '# # @expect status == 500\n# ?? status == 500\n# TODO @expect status == 500\nGET /',
    'GET /\n  ?status=open\n  &body=1',
    'POST /\n\n{"doc": "write # @expect status == 200", "js": "client.test(a)"}',
    'POST /\nContent-Type: text/javascript\n\na\n  ?? b\nclient.test(c)',
    '# @env = live\n# @timeout = soon\n# @insecure = false\n# @import = x\n# @name =\nGET /',
  ]) {
    const { steps, collections } = await load(text)
    t.same([steps[0].entry.directives, collections[0].notes], [[], []], text)
  }
  const [step] = (await load('# @name = a\n# @no-log = true\n# @tag = b\nGET /')).steps
  t.same([step.entry.name, [...step.switches], step.tags], ['a', ['no-log'], ['b']])
})

t.test("httpyac's checks hold and fail as they do there", async (t) => {
  const holding = [
    'status == 200',
    'status startsWith 20',
    'header content-type includes json',
    'duration < 900000',
    'body path == items/5',
    'body items isArray',
    'body none isFalse',
    'body absent isFalse',
    'js response.parsedBody.items[0].id == 1',
    'body includes "path":',
  ]
  const failing = [
    'status != 200',
    'body none exists',
    'header range exists',
    'body items[0].n matches ^b',
    'body path isNumber',
  ]
  const text = `GET BASE/\n${[...holding, ...failing].map((check) => `?? ${check}`).join('\n')}`
  const { stdout, lines } = await runFiles(t, { 'a.http': text }, 'run a.http --json')
  const { checks } = JSON.parse(stdout).files[0].requests[0]
  t.same(
    checks.filter(({ passed }) => !passed).map(({ label }) => label),
    failing,
  )
  t.same([checks.length, lines], [15, ['GET /']])
})

t.test('the new kinds of line have nodes and ranges', async (t) => {
  const document = parseWithRecovery(
    'import ./b.http\nrun #log in (@user=a,b, @n={{x}})\n?? status == 200\n###\nHTTP/1.1 200 OK',
    'a.http',
    { files: diskFiles, extensions },
  )
  const at = (line, column) => {
    const { node, token } = syntaxAt(document, { line, column })
    return [node.kind, token?.kind, token?.text, token?.range.start.column]
  }
  t.same(
    [at(1, 9), at(2, 7), at(2, 16), at(2, 21), at(3, 5), at(5, 1)],
    [
      ['import', 'path', './b.http', 8],
      ['run', 'request', 'log in', 6],
      ['run', 'name', 'user', 15],
      ['run', 'value', 'a,b', 20],
      ['check', 'value', 'status == 200', 4],
      ['response', undefined, undefined, undefined],
    ],
  )
})

t.test('any mix of such lines loads, and each token is the text at its range', async () => {
  const word = fc.constantFrom(
    'run ',
    '#',
    '(',
    ')',
    '@a',
    '=',
    ',',
    ' ',
    '\n',
    '?? ',
    'status',
    ' != ',
    '# @expect',
    ':',
    '{{x}}',
    '###',
    'GET /',
    'HTTP/1.1 200',
    ' matches ',
  )
  await fc.assert(
    fc.asyncProperty(fc.array(word, { maxLength: 25, size: 'max' }), async (words) => {
      await load(words.join(''))
      const { sections, lines } = parseWithRecovery(words.join(''), 'a.http', {
        files: diskFiles,
        extensions,
      })
      return sections
        .flatMap(({ nodes }) => nodes.flatMap(({ tokens }) => tokens))
        .every(
          ({ text, range: { start, end } }) =>
            lines[start.line - 1].text.slice(start.column - 1, end.column - 1) === text,
        )
    }),
    { seed: 13, numRuns: 500 },
  )
})

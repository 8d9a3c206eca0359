import { text } from 'node:stream/consumers'
import t from 'tap'
import { parseDocument } from '../../../src/collection/syntax/parse.ts'
import { extensions } from '../../../src/workspace/extensions.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

t.test('directives, handlers and definitions stand around a command', async (t) => {
  const { entries, variables } = parseDocument(
    '# @name a\n# @max-time 1s\ncurl h -m 5\n  -L\n\n>> out\n@v = 1\n# @name b\ncurl h/2\n# @tag x\n### Next\nGET h/3',
    'a.http',
    extensions,
  )
  t.strictSame(
    entries.map(({ name, url, save, directives }) => [
      name,
      url.text,
      save?.path.text,
      directives.map((each) => each.name),
    ]),
    [
      ['a', 'http://h', 'out', ['max-time', 'no-auto-encoding']],
      ['b', 'http://h/2', undefined, ['tag', 'no-redirect', 'no-auto-encoding']],
      [undefined, 'h/3', undefined, []],
    ],
  )
  t.equal(variables.length, 1)
})

t.test('a .req file runs with its titles, comments and environment', async (t) => {
  const seen: string[] = []
  const { url } = await httpServer(t, async (request, response) => {
    seen.push(`${request.url} ${request.headers.authorization} ${await text(request)}`)
    response.end('{"id":"a\\"b c"}')
  })
  const cwd = scratch(t, {
    '.environments/.env': `BASE=${url}\nWHO=all\nLOGIN=c:d`,
    '.environments/.env.dev': 'WHO=dev',
    '.environments/live.env': 'WHO=live',
    'a.req': [
      ...[
        '/* Not sent:',
        '## Old',
        'curl {{BASE}}/old',
        '*/',
        '# @env dev',
        '## First',
        '# @capture id = body.id',
      ],
      ...[
        'curl {{BASE}}/{{WHO}} -u a:$WHO',
        '## Second',
        `curl $BASE/2 -u $LOGIN --json '{"id":"{{id}}","x":"`,
      ],
      ...[`## /* kept */"}'`, '## Third', 'curl {{BASE}}/3 --data-urlencode "q={{id}}"'],
    ].join('\r\n'),
  })
  // The line break that puts ## inside the quotes is not valid JSON, and is the only finding.
  const checked = await onwire(['check', '.'], { cwd })
  t.strictSame(
    checked.stdout.match(/^(error|warning):.*/gm)?.map((line) => line.endsWith('[body-not-json]')),
    [true],
  )
  t.match(await onwire(['run', '.'], { cwd }), { code: 0 })
  t.strictSame(seen.splice(0), [
    '/dev Basic YTpkZXY= ',
    '/2 Basic Yzpk {"id":"a\\"b c","x":"\n## /* kept */"}',
    '/3 undefined q=a%22b%20c',
  ])
  await onwire(['run', 'a.req', '-e', 'live', '--name', 'First'], { cwd })
  t.match(seen, [/^\/live /])
})

t.test('check finds what a command lacks, and shows no password', async (t) => {
  const cwd = scratch(t, {
    'a.http': 'curl h -u "a:hunter2$P" \\\n -d @gone --hsts cache',
    'b.req': '# @env nope\ncurl h',
  })
  const { code, stdout } = await onwire(['check', '.'], { cwd })
  t.equal(code, 1)
  for (const pattern of [/--hsts is left out/, /\bP\b/, /gone/, /a\.http:2/, /no environment named nope/])
    t.match(stdout, pattern)
  t.notMatch(stdout, /hunter2/)
})

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../../support/cli.ts'
import { languageServer } from '../../support/lsp.ts'
import { faulty, inCollection, isRunning, official, officialOverHttp } from '../../support/mcp.ts'
import { noSqlite } from '../../support/programs.ts'

const sums = (server: string): string => `@server = ${server}

###
# @data rows.csv
# @expect body.isError == false
# @expect body.structuredContent.sum == {{sum}}
MCP {{server}} tools/call add

{"a": {{a}}, "b": 3}

###
# @capture pid = body.text
MCP {{server}} tools/call pid

###
# @expect body.text == "{{pid}}"
MCP {{server}} tools/call pid

> {% client.log('pid', response.body.text) %}

###
# @expect body.tools[0].name == "add"
MCP {{server}} tools/list

###
# @expect body.text == "Hello, 7"
MCP {{server}} prompts/get greet

{"name": 7}

###
# @expect body.contents[0].blob == "AP8K"
MCP {{server}} resources/read file:///logo.bin

###
# @expect body.isError == true
MCP {{server}} tools/call wipe
`
const rows = 'a,sum\n2,5\n4,7\n'
const run = (t, text: string, ...flags: string[]) =>
  onwire(['run', 'a.http', ...flags], {
    cwd: scratch(t, { 'a.http': text, 'rows.csv': rows, 'onwire.headers': 'Accept: application/json' }),
  })

t.test('one local server serves the run, every report is written, and the server ends', async (t) => {
  const cwd = scratch(t, { 'a.http': sums(inCollection(official)), 'rows.csv': rows })
  const reports = ['junit', 'json', 'tap', 'markdown', 'har', 'html'].flatMap((format) => [
    '--report',
    `${format}=r.${format}`,
  ])
  const { code, stdout } = await onwire(['run', 'a.http', '--allow-exec', ...reports], { cwd })
  t.match({ code, stdout }, { code: 0, stdout: '8 passed' })
  t.notOk(isRunning(Number(/pid (\d+)\n/.exec(stdout)[1])))
  t.match(readFileSync(join(cwd, 'r.html'), 'utf8'), /tools\/call add[\s\S]*structuredContent/)
})

t.test('over HTTP there is one handshake, and each step has its own headers', async (t) => {
  const { url, seen } = await officialOverHttp(t)
  const last = `\n###\n# @auth bearer abcdefgh\nMCP {{server}} prompts/list\nX-Trace: 1\n`
  t.match(await run(t, sums(`${url}/mcp`) + last), { code: 0, stdout: '9 passed' })
  t.equal(seen.filter(({ rpc }) => rpc === 'server/discover').length, 1)
  t.same(
    seen.slice(-2).map((each) => [each.authorization, each['x-trace']]),
    [
      [undefined, undefined],
      ['Bearer abcdefgh', '1'],
    ],
  )
  const { stdout } = await run(t, `MCP ${url} tools/call add\n\n{"a":1,"b":1}`, '--body')
  t.same(JSON.parse(stdout), {
    content: [{ type: 'text', text: '2' }],
    structuredContent: { sum: 2 },
    text: '2',
    isError: false,
  })
  t.match(await run(t, `MCP ${url} tools/call wipe`), {
    code: 1,
    stderr: /the tool reports no error[\s\S]*not today/,
  })
})

t.test('a result that breaks its schema fails, and a server that crashed is started again', async (t) => {
  const text = ['liar', 'crash', 'raw']
    .map((name) => `###\nMCP ${inCollection(faulty())} tools/call ${name}\n`)
    .join('')
  t.match(await run(t, text, '--allow-exec'), {
    code: 1,
    stdout: /sum must be number[\s\S]*exited with code 9[\s\S]*new connection[\s\S]*1 passed/,
  })
})

t.test('a local server needs --allow-exec, and data cannot choose its command', async (t) => {
  t.match(await run(t, `MCP ${inCollection(faulty())} tools/list`), { code: 2, stderr: '--allow-exec' })
  const cwd = scratch(t, {
    '.mcp.json': '{"mcpServers": {"a": {"command": "none"}}}',
    'a.http': 'MCP a tools/list',
  })
  t.match(await onwire(['run', 'a.http'], { cwd }), { code: 2, stderr: '--allow-exec' })
  t.match(await run(t, '# @data rows.csv\nMCP stdio:none {{a}} tools/list', '--allow-exec'), {
    code: 2,
    stdout: '{{a}} is data',
  })
})

t.test('a dry run starts nothing, and check finds a bad line', async (t) => {
  const dry = await run(t, '@n = 2\nMCP stdio:none tools/call add\n\n{"a": {{n}}}', '--dry-run')
  t.match(dry, { code: 0, stdout: /^MCP stdio:none tools\/call add\n\n\{"a": 2\}\n$/ })
  const cwd = scratch(t, {
    'a.http': '###\nMCP a tool/call add\n###\nMCP a tools/call\n###\nMCP a tools/list\n\n{}\n',
  })
  const { stdout, stderr } = await onwire(['check', 'a.http'], { cwd })
  t.match(stdout + stderr, /did you mean tools\/call[\s\S]*needs the name of a tool[\s\S]*takes no arguments/)
})

t.test(
  'the language server checks, completes and sends both kinds of step',
  { skip: noSqlite },
  async (t) => {
    const { url } = await officialOverHttp(t)
    const text = `# @expect body.text == "5"\nMCP ${url} tools/call add\n\n{"a":2,"b":3}\n\n###\n# @expect body.rows[0].n == 7\nSQL sqlite::memory:\n\nselect 7 as n\n`
    const server = await languageServer(t, {
      'a.http': text,
      'b.http': 'SQL sqlite::memory:\n\nselect 8 as n\n',
    })
    const call = await server.command('send', 'a.http', { line: 1 })
    t.match(call, {
      outcomes: [{ outcome: 'passed', status: 'MCP 200 OK' }],
      text: /"structuredContent": \{\s+"sum": 5/,
    })
    t.match(await server.command('send', 'a.http', { line: 7 }), {
      outcomes: [{ outcome: 'passed' }],
      text: /"n": 7/,
    })
    t.match(await server.command('send', 'b.http', { line: 0 }), {
      outcomes: [{ outcome: 'passed' }],
      text: /"n": 8/,
    })
    t.match(await server.type('c.http', "@a = 1\nSQL sqlite::memory:\n\nselect '{{a}}'\n"), [
      { message: /inside quotes/ },
    ])
    const offers = await server.askAt('completion', 'd.http', 'MCP docs to‸')
    t.match(offers, [{ label: 'tools/call' }])
  },
)

t.test('only a check that expects an error excuses one, and only from a tool that exists', async (t) => {
  const { url } = await officialOverHttp(t)
  const call = `MCP ${url} tools/call wipe`
  const cases = {
    [`# @expect body.isError != false\n${call}`]: 'passed',
    [`${call}\n\n> {% client.test('fails', () => client.assert(response.body['isError'])) %}`]: 'passed',
    [`${call}\n\n> {% /* isError */ client.assert(true, 'isError') %}`]: 'failed',
    [`${call}\n\n> {% client.log(response.body.isError) %}`]: 'failed',
    [`# @expect body.isError exists\n${call}`]: 'failed',
    [`# @expect body.isError == true\nMCP ${inCollection(faulty('lenient'))} tools/call lair`]: 'failed',
    [`# @expect body.isError == false\nMCP ${inCollection(faulty('lenient'))} tools/call empty`]: 'error',
  }
  const { stdout } = await run(t, Object.keys(cases).join('\n\n###\n'), '--json', '--allow-exec')
  t.same(
    JSON.parse(stdout).files[0].requests.map(({ outcome }) => outcome),
    Object.values(cases),
  )
  t.match(stdout, /lists no tool[\s\S]*it has no content/)
})

t.test('a load asks whether each tool may be repeated, before it calls any', async (t) => {
  const { url, seen } = await officialOverHttp(t)
  const calls = () => seen.splice(0).filter(({ rpc }) => rpc === 'tools/call').length
  const add = `MCP ${url} tools/call add\n\n{"a":1,"b":1}\n\n###\n`
  const both = `${add}MCP ${url} tools/call pid`
  t.match([await run(t, both, '--repeat', '2'), calls()], [{ code: 2, stderr: '"pid" is not marked' }, 0])
  t.match([await run(t, both, '--repeat', '2', '--retry-unsafe'), calls()], [{ code: 0 }, 4])
  t.match([await run(t, `${add}MCP ${url} tools/list`, '--repeat', '2'), calls()], [{ code: 0 }, 2])
  t.match(await run(t, 'MCP stdio:none tools/call a', '--repeat', '2'), { code: 2, stderr: '--allow-exec' })
})

t.test('@retry is refused for a tool that is not safe to repeat, before it is called', async (t) => {
  const { url, seen } = await officialOverHttp(t)
  const calls = () => seen.filter(({ rpc }) => rpc === 'tools/call').length
  const wipe = `# @retry 2 1ms\nMCP ${url}/mcp tools/call wipe\n`
  const { code, stdout, stderr } = await run(t, wipe)
  t.match([code, stdout + stderr, calls()], [2, /not marked read-only.*--retry-unsafe/s, 0])
  t.same([(await run(t, wipe, '--retry-unsafe')).code, calls()], [1, 3])
  t.match(await run(t, `# @retry 2 1ms\nMCP ${url}/mcp tools/call add\n\n{"a": 1, "b": 2}\n`), { code: 0 })
})

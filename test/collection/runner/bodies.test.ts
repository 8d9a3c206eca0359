import { readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import t from 'tap'
import { jsonPieces } from '../../../src/report/formats/json-pieces.ts'
import { onwire, scratch } from '../../support/cli.ts'
import { httpServer } from '../../support/servers.ts'

t.test('a 304 or a failed check leaves a saved file as it is', async (t) => {
  const { url } = await httpServer(t, ({ url }, response) =>
    response.writeHead(Number(url.slice(1))).end('new'),
  )
  const after = async (args: string[], input?: string) => {
    const cwd = scratch(t, { data: 'good' })
    await onwire(args, { cwd, input })
    return readFileSync(join(cwd, 'data'), 'utf8')
  }
  const run = (status: number) =>
    after(['run', '-'], `# @expect status < 400\nGET ${url}/${status}\n\n>>! data\n`)
  t.strictSame([await run(304), await run(500), await run(200)], ['good', 'good', 'new'])
  t.equal(await after([`${url}/304`, '-o', 'data']), 'good')
  t.equal(await after(['curl', `${url}/304`, '-o', 'data']), 'good')
  t.equal(await after(['run', '-', '-o', 'data'], `GET ${url}/304\n`), 'good')
  t.equal(await after(['run', '-', '-o', 'data'], `# @expect status == 200\nGET ${url}/500\n`), 'good')
})

t.test('an error replaces a file only if its status was expected, and otherwise fails', async (t) => {
  const { url } = await httpServer(t, ({ url }, response) =>
    response.writeHead(Number(url.slice(1))).end('{"errors":["new"]}'),
  )
  const script = (test: string) => `\n> {% client.test("t", () => client.assert(${test})) %}\n`
  const cases: [request: string, code: number, isKept: boolean][] = [
    [`GET ${url}/500\n`, 1, true],
    [`# @no-redirect\nGET ${url}/302\n`, 1, true],
    [`# @expect timing.total < 60000\n# @warn status == 200\nGET ${url}/404\n`, 1, true],
    [`GET ${url}/500\n${script('true')}`, 1, true],
    [`GRAPHQL ${url}/200\n\n{ a }\n`, 1, true],
    [`GET ${url}/200\n`, 0, false],
    [`# @expect status == 404\nGET ${url}/404\n`, 0, false],
    [`GET ${url}/404\n${script('response.status === 404')}`, 0, false],
  ]
  for (const [request, ...expected] of cases)
    for (const flags of [[], ['-o', 'data']]) {
      const cwd = scratch(t, { data: 'good' })
      const input = flags.length > 0 ? request : `${request}\n>>! data\n`
      const { code } = await onwire(['run', '-', ...flags], { cwd, input })
      t.same([code, readFileSync(join(cwd, 'data'), 'utf8') === 'good'], expected, `${input} ${flags}`)
    }
  const cwd = scratch(t)
  const { code } = await onwire(['run', '-'], { cwd, input: `GET ${url}/500\n\n>>! data\n` })
  t.same([code, readFileSync(join(cwd, 'data'), 'utf8')], [0, '{"errors":["new"]}'], 'nothing to lose')
})

t.test('a check on an endless body fails at its limit', async (t) => {
  const chunk = Buffer.alloc(1 << 20, 'a')
  const { url } = await httpServer(t, ({ method }, response) =>
    method === 'HEAD'
      ? response.end()
      : new Readable({
          read() {
            this.push(chunk)
          },
        }).pipe(response),
  )
  const { code, stdout, stderr } = await onwire(['run', '-', '-o', '/dev/null'], {
    input: `# @expect body contains "a"\nGET ${url}\n`,
  })
  t.not(code, 0)
  t.match(stdout + stderr, 'is over the 64 MiB')
  const next = `\n###\nHEAD ${url}\n`
  t.match(await onwire(['run', '-'], { input: `# @expect status == 200\nGET ${url}\n${next}` }), {
    code: 0,
    stdout: 'stopped after 64 MiB',
  })
  const chained = `# @name a\nGET ${url}\n\n###\nHEAD ${url}/{{a.response.body.id}}\n`
  t.match(await onwire(['run', '-'], { input: chained }), { stdout: 'is over the 64 MiB' })
})

t.test('a long body that is written out is whole, whatever checks its request has', async (t) => {
  const size = 65 << 20
  const { url } = await httpServer(t, (_, response) =>
    response.write(Buffer.alloc(size), () => response.end()),
  )
  const cwd = scratch(t)
  const input = `# @expect status == 200\nGET ${url}\n\n> {% client.log('not json') %}\n`
  t.match(await onwire(['run', '-', '-o', 'data'], { cwd, input }), { code: 0 })
  t.equal(statSync(join(cwd, 'data')).size, size)
})

t.test('a large body is kept only for a name that something refers to', async (t) => {
  const seen: string[] = []
  const large = JSON.stringify({ id: 7, rest: ' '.repeat(9 << 20) })
  const { url } = await httpServer(t, ({ url }, response) => response.end(seen.push(url) > 2 ? '' : large))
  const cwd = scratch(t, { 'late.txt': '{{unused.response.body.id}}' })
  const requests = [
    '# @name used\nGET /a',
    '# @name unused\nGET /b',
    'GET /{{used.response.body.id}}',
    'POST /c\n\n<@ {{late}}',
  ]
  const { stdout, stderr } = await onwire(['run', '-', '--base', url, '--var', 'late=late.txt'], {
    cwd,
    input: requests.join('\n###\n'),
  })
  t.strictSame(seen, ['/a', '/b', '/7'])
  t.match(stdout + stderr, 'that body was not kept')
})

t.test('a report makes its folder, and is written in pieces that join to plain JSON', async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const cwd = scratch(t)
  await onwire(['run', '-', '--report', 'json=new/deep/a.json'], { cwd, input: `GET ${url}\n` })
  t.match(JSON.parse(readFileSync(join(cwd, 'new/deep/a.json'), 'utf8')), { passed: true })
  const value = { a: [1, { b: [[], {}], c: undefined }, 'x\n'], '"': null, d: { toJSON: () => ({ e: [2] }) } }
  for (const depth of [0, 1, 2, 5])
    t.equal([...jsonPieces(value, depth)].join(''), `${JSON.stringify(value, null, 2)}\n`)
})

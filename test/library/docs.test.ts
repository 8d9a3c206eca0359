// Runs each example of docs/reference/library.md in a project that depends on the built package.
import { execFile } from 'node:child_process'
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import ts from 'typescript'
import { WebSocketServer } from 'ws'
import { root, scratch } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const page = readFileSync(join(root, 'docs/reference/library.md'), 'utf8')
const examples = [...page.matchAll(/^```ts\r?\n(.*?)^```/gms)].map(([, code = '']) => code)

async function runInProject(code: string): Promise<{ stdout: string; stderr: string }> {
  const cwd = scratch(t, {
    'example.mjs': ts.transpile(code, { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022 }),
  })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(root, join(cwd, 'node_modules/onwire'), 'junction')
  return promisify(execFile)(process.execPath, ['example.mjs'], { cwd, env: {}, timeout: 50_000 })
}

t.test('each example prints what its comments say, and nothing else, and then ends', async (t) => {
  const echo = new WebSocketServer({ noServer: true })
  const { url } = await httpServer(
    t,
    (request, response) => {
      if (request.url === '/silent') return
      if (request.url?.endsWith('/export')) response.end(Buffer.alloc(1_000_000))
      else {
        response.setHeader('Content-Type', 'application/json')
        response.end(JSON.stringify({ name: request.url === '/users/1' ? 'Ada' : 'Grace' }))
      }
    },
    {
      onUpgrade: (request, socket, head) =>
        echo.handleUpgrade(request, socket, head, (ws) => ws.on('message', (data) => ws.send(String(data)))),
    },
  )
  t.equal(examples.length, 8)
  for (const code of examples) {
    const stdout = [...code.matchAll(/console\.log\(.*\) \/\/ (.*)/g)].map(([, line]) => `${line}\n`).join('')
    t.strictSame(await runInProject(code.replaceAll('localhost:8080', new URL(url).host)), {
      stdout,
      stderr: '',
    })
  }
})

t.test('the package has nine exports, and importing it loads only the part with the errors', async (t) => {
  const { stdout } = await runInProject(`
    import fs from 'node:fs'
    import { basename } from 'node:path'
    const [read, names] = [fs.readFileSync, []]
    fs.readFileSync = (path, ...rest) => (names.push(basename(String(path))), read(path, ...rest))
    const onwire = await import('onwire')
    console.log(Object.keys(onwire).join(), names.filter((name) => name.endsWith('.cjs')).join())`)
  t.equal(
    stdout,
    'OnwireError,createClient,duplex,fetch,openWebSocket,parseCollection,parseFile,parseRequest,send start.cjs\n',
  )
})

t.test("fetch can take the place of Node's, and still reads a data: URL", async (t) => {
  const { stdout } = await runInProject(`
    import { fetch as ours } from 'onwire'
    globalThis.fetch = ours
    console.log(await (await fetch('data:,hi')).text())`)
  t.equal(stdout, 'hi\n')
})

t.test("the examples type-check with only the shipped declarations and Node's", async (t) => {
  const misuse = "import { send } from 'onwire'\n// @ts-expect-error\nawait send('', { protocol: 'h4' })"
  const files = Object.fromEntries([...examples, misuse].map((code, index) => [`${index}.mts`, code]))
  const folder = scratch(t, files)
  for (const path of ['package.json', 'dist/types'])
    cpSync(join(root, path), join(folder, 'node_modules/onwire', path), { recursive: true })
  const program = ts.createProgram(
    Object.keys(files).map((name) => join(folder, name)),
    {
      strict: true,
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2022,
      lib: ['lib.es2022.d.ts'],
      typeRoots: [join(root, 'node_modules/@types')],
      types: [],
    },
  )
  const ours = program.getSourceFiles().filter(({ fileName }) => /\.mts$|\/dist\/types\//.test(fileName))
  const faults = ours.flatMap((file) => ts.getPreEmitDiagnostics(program, file))
  t.strictSame(
    faults.map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n')),
    [],
  )
})

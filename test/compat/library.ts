// Type-checks and runs program.mts in a project that depends on a built copy of the package.
import { createPrivateKey } from 'node:crypto'
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import ts from 'typescript'
import { localhostPki } from '../support/certificates.ts'
import { onwire, root, scratch } from '../support/cli.ts'
import { http2Server } from '../support/http2.ts'
import { peer } from './peer.ts'
import { shapeOf } from './shape.ts'

const source = readFileSync(new URL('program.mts', import.meta.url), 'utf8')

/** With only the shipped declarations and Node's. */
export function typeErrors(t, packageFolder: string): string[] {
  const folder = scratch(t, { 'program.mts': source })
  for (const path of ['package.json', 'dist/types'])
    cpSync(join(packageFolder, path), join(folder, 'node_modules/onwire', path), { recursive: true })
  const program = ts.createProgram([join(folder, 'program.mts')], {
    strict: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    lib: ['lib.es2022.d.ts'],
    typeRoots: [join(root, 'node_modules/@types')],
    types: ['node'],
  })
  const host = { getCanonicalFileName: String, getCurrentDirectory: () => folder, getNewLine: () => '\n' }
  return program
    .getSourceFiles()
    .filter(({ fileName }) => /program\.mts$|\/onwire\/dist\/types\//.test(fileName))
    .flatMap((file) => [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)])
    .map((diagnostic) => ts.formatDiagnostic(diagnostic, host))
}

/** Gives the shape of what the library returned, and the requests that went through the proxy. */
export async function runProgram(t, packageFolder: string) {
  const { ca, server: tls } = await localhostPki()
  const client = await ca.issue({ names: ['ada'], client: true })
  const encrypted = { type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'phrase' } as const
  const cwd = scratch(t, {
    'program.mjs': ts.transpile(source, { target: ts.ScriptTarget.ES2022, module: ts.ModuleKind.ES2022 }),
    'ca.pem': ca.cert,
    'client.pem': client.cert,
    'client.key': createPrivateKey(client.key).export(encrypted),
    'aws-credentials': '[dev]\naws_access_key_id = PROFILEKEY\naws_secret_access_key = profile-secret\n',
    'extra.env': 'fromFile=file',
    'api/http-client.env.json': '{"dev": {"fromEnvironment": "dev"}}',
    'api/one.http': '# @name one\n# @tag smoke\nGET /login\n\n###\n# @name two\nGET /echo\n',
    'api/two.http': '# @name three\nGET /echo\n',
  })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(packageFolder, join(cwd, 'node_modules/onwire'), 'junction')
  const proxy = await peer(t)
  const servers = [
    (await peer(t)).url,
    (await peer(t, { tls: { ...tls, ca: ca.cert, requestCert: true, rejectUnauthorized: false } })).url,
    (await http2Server(t, (stream) => stream.end('ok'), { optional: true })).url,
    (await peer(t, { unix: true })).target,
    proxy.url,
  ]
  const { code, stdout, stderr } = await onwire(servers, { cwd, script: join(cwd, 'program.mjs') })
  if (code !== 0 || stderr) throw new Error(`the program ended with ${code}\n${stderr}`)
  return { shape: shapeOf(JSON.parse(stdout)), proxied: proxy.requests }
}

// Keeps the manual's links and commands in step with the files and flags that exist.
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'
import t from 'tap'
import { commands } from '../../src/cli/flags/commands.ts'
import { flagsOf, invocationOf } from '../../src/cli/flags/definition.ts'
import { sendCommand } from '../../src/cli/flags/send.ts'
import { curlOptions } from '../../src/features/curl/command/options.ts'
import { root } from '../support/cli.ts'

const read = (path: string): string => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')
const filesIn = (folder: string, pattern: RegExp): string[] =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' })
    .filter((name) => pattern.test(name))
    .map((name) => `${folder}/${name.replaceAll('\\', '/')}`)
const manual = filesIn('docs', /\.md$/)
const pages = ['README.md', 'examples/README.md', ...manual]

const fence = /^ *```(\w*)\n(.*?)^ *```$/gms
const codeSpan = /(`+)(.+?)\1(?!`)/gs
const proseOf = (text: string): string => text.replace(fence, '')

function linksIn(text: string): string[] {
  const prose = proseOf(text).replace(codeSpan, '')
  return [...prose.matchAll(/\]\(([^)\s]+)/g)].map(([, link = '']) => link)
}

/** As GitHub makes them from headings: a repeated one is numbered. */
function anchorsIn(text: string): string[] {
  const slugs = [...proseOf(text).matchAll(/^#+ (.*)/gm)].map(([, title = '']) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length
    return earlier > 0 ? `${slug}-${earlier}` : slug
  })
}

function resolves(link: string, page: string): boolean {
  if (/^\w+:/.test(link)) return true
  const [file, anchor] = link.split('#')
  const path = file ? posix.join(posix.dirname(page), file) : page
  return existsSync(join(root, path)) && (anchor === undefined || anchorsIn(read(path)).includes(anchor))
}

/** Paths into the manual, as comments and hints write them. */
function missingPagesIn(code: string): string[] {
  const paths = code.match(/(?<![\w-]|\w\/)docs\/[\w/.-]+\.(?:md|json|svg)(?:#[\w-]+)?/g) ?? []
  return paths.filter((path) => !resolves(path, 'README.md'))
}

/** Paths into the project, as the contributor's pages write them in code spans. */
function missingSourcesIn(text: string): string[] {
  return [...proseOf(text).matchAll(codeSpan)]
    .map(([, , code = '']) => code)
    .filter((code) => /^[\w.-]+\/[\w/.-]+\.(ts|js|sh|txt)$/.test(code))
    .filter((path) => !['', 'src'].some((folder) => existsSync(join(root, folder, path))))
}

/** The words after each `onwire` in shell blocks and code spans, without quoted text and comments. */
function commandsIn(text: string): string[][] {
  const blocks = [...text.matchAll(fence)].filter(([, language]) => language === 'sh')
  return [...blocks, ...proseOf(text).matchAll(codeSpan)]
    .flatMap(([, , code = '']) => code.replaceAll('\\\n', ' ').split('\n'))
    .map((line) => line.replace(/'[^']*'|"[^"]*"/g, 'TEXT').replace(/(^|\s)#.*/, ''))
    .flatMap((line) => line.split(/[|;&()]/))
    .flatMap((command) => /^\s*(?:\$ |\w+=\S* )*(?:onwire|npm start --) (.*)/.exec(command)?.[1] ?? [])
    .map((words) => words.trim().split(/\s+/))
}

function unknownFlagsIn(text: string): string[] {
  return commandsIn(text).flatMap((words) => {
    const command = commands.find(({ name }) => name === words[0]) ?? sendCommand
    const known = flagsOf(command).flatMap(({ name, short, aliases = [] }) => [
      ...[name, ...aliases].map((long) => `--${long}`),
      ...(short ? [`-${short}`] : []),
    ])
    if (command.readsOwnArguments) known.push(...curlOptions.keys())
    return words
      .flatMap((word) => /^--[\w.-]+|^-\w/.exec(word)?.[0] ?? [])
      .filter((flag) => !known.includes(flag))
      .map((flag) => `${invocationOf(command)} ${flag}`)
  })
}

t.test('every relative link and anchor resolves', async (t) => {
  for (const page of pages) {
    const broken = linksIn(read(page)).filter((link) => !resolves(link, page))
    t.strictSame(broken, [], page)
  }
})

t.test('every page that the code names exists', async (t) => {
  const files = ['src', 'test', 'scripts'].flatMap((folder) => filesIn(folder, /\.[jt]s$/))
  t.ok(files.includes('src/index.ts'))
  const missing = files.flatMap((file) => missingPagesIn(read(file)).map((path) => `${file}: ${path}`))
  t.strictSame(missing, [])
})

t.test("every source file that the contributor's pages name exists", async (t) => {
  for (const page of filesIn('docs/contributing', /\.md$/))
    t.strictSame(missingSourcesIn(read(page)), [], page)
})

t.test("every page is in the README's table or the reference's", async (t) => {
  const listed = ['README.md', 'docs/reference/README.md'].flatMap((index) =>
    linksIn(read(index).match(/^\|.*/gm)?.join('\n') ?? '').map((link) =>
      posix.join(posix.dirname(index), link),
    ),
  )
  const missing = manual.filter((page) => !listed.includes(page))
  t.strictSame(missing, [])
})

t.test('every flag in an onwire command exists for that command', async (t) => {
  for (const page of pages) t.strictSame(unknownFlagsIn(read(page)), [], page)
})

t.test('these checks notice a mistake', async (t) => {
  const links = linksIn('[a](absent.md) [b](tls.md#absent) [c](#absent) [d](protocols.md#http2) `[e](code)`')
  const broken = links.filter((link) => !resolves(link, 'docs/reference/tls.md'))
  t.strictSame(broken, ['absent.md', 'tls.md#absent', '#absent'])

  const absent = ['docs', 'absent.md'].join('/')
  t.strictSame(missingPagesIn(`'../${absent}' docs/reference/tls.md https://example.com/${absent}`), [absent])
  t.strictSame(missingSourcesIn('`core/absent.ts` `core/errors.ts` `scripts/layers.ts`'), ['core/absent.ts'])

  const page = [
    'Try `onwire listen --http2`.',
    '```sh',
    "A=1 onwire host -H 'X: --quoted' --cacert ca.pem \\",
    '  --bail | jq --raw-output # --comment',
    'cat list | onwire run . --bail -Z',
    '```',
  ].join('\n')
  t.strictSame(unknownFlagsIn(page), ['onwire --bail', 'onwire run -Z', 'onwire listen --http2'])
})

// NAME.env.age, as the real age writes it.
import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { onwire, scratch } from '../support/cli.ts'
import { PATH } from '../support/programs.ts'
import { httpServer } from '../support/servers.ts'

const program = (name, args, input?) => execFileSync(name, args, { input, env: { PATH }, stdio: 'pipe' })
const [mine, other, stranger] = [1, 2, 3].map(() => program('age-keygen', []).toString()) as [
  string,
  string,
  string,
]
const recipient = (identity) => program('age-keygen', ['-y'], identity).toString().trim()
const encrypt = (text, ...flags) =>
  program('age', ['-r', recipient(other), '-r', recipient(mine), ...flags], text)
const plain = 'colour=deep-purple\n'

async function project(t, files) {
  const seen: unknown[] = []
  const { url } = await httpServer(
    t,
    ({ headers }, response) => response.end(`${seen.push(headers['x-c']) && headers['x-c']}`),
    { optional: true },
  )
  const request = `# @name a\n# @expect body == "x"\nGET ${url}/\nX-C: {{colour}}\n###\nGET ${url}/\nX-C: {{colour}}`
  const cwd = scratch(t, { 'sub/a.http': request, 'key.txt': mine, ...files })
  const run = async (args, env = {}) => {
    seen.length = 0
    const result = await onwire(args.split(' '), { cwd, env: { HOME: cwd, ...env } })
    return { ...result, output: (result.stdout + result.stderr).replace(/\s+/g, ' '), sent: seen[0] }
  }
  return { cwd, run }
}

t.test('binary and armored files are decrypted, and their values masked', async (t) => {
  const armored = encrypt(plain, '--armor').toString()
  const files = {
    'binary.env.age': encrypt(`# ${'x'.repeat(200_000)}\n${plain}`),
    'armored.env.age': armored,
    'windows.env.age': Buffer.from(`\ufeff${armored.replaceAll('\n', '\r\n')}\r\n`, 'utf16le'),
    'inner.env.age': encrypt(Buffer.from(`\ufeff${plain}`, 'utf16le')),
  }
  const { run } = await project(t, files)
  for (const name of Object.keys(files)) {
    const { sent, output } = await run(
      `run sub -e ${name.split('.')[0]} --age-identity key.txt --print-request --report har=-`,
    )
    t.equal(sent, 'deep-purple', name, { output })
    t.notMatch(output, 'deep-purple')
  }
  t.equal((await run('run sub --env-file armored.env.age --age-identity key.txt')).sent, 'deep-purple')
  t.equal((await run('check sub -e armored --age-identity key.txt')).code, 0)
  const exported = await run('export sub/a.http --name a -e armored --age-identity key.txt')
  t.equal(exported.code, 0)
  t.notMatch(exported.output, 'deep-purple')
})

t.test('the identity comes from the flag, the environment or the usual file', async (t) => {
  const { run, cwd } = await project(t, { 'dev.env.age': encrypt(plain) })
  t.match(await run('run sub -e dev'), { code: 2, output: /no age identity to decrypt .*dev.env.age/ })
  writeFileSync(join(cwd, 'dev.env'), 'colour=plain')
  t.match(await run('run sub -e dev'), { sent: 'plain', output: /dev.env.age is not read/ })
  t.equal((await run('run sub -e dev', { ONWIRE_AGE_KEY: other })).sent, 'deep-purple')
  t.equal(
    (await run('run sub -e dev --age-identity key.txt', { ONWIRE_AGE_KEY: stranger })).sent,
    'deep-purple',
  )
  mkdirSync(join(cwd, '.config/onwire'), { recursive: true })
  writeFileSync(
    join(cwd, '.config/onwire/age-identity.txt'),
    (stranger + readFileSync(join(cwd, 'key.txt'))).replaceAll('\n', '\r\n'),
  )
  t.equal((await run('run sub -e dev')).sent, 'deep-purple')
})

t.test('what cannot be decrypted says why, and shows no key', async (t) => {
  const good = encrypt(plain)
  const { run } = await project(t, {
    'dev.env.age': good,
    'cut.env.age': good.subarray(0, -3),
    'open.env.age': plain,
  })
  for (const [name, key, output] of [
    ['dev', stranger, /not encrypted to the key in ONWIRE_AGE_KEY/],
    ['dev', recipient(mine), /holds a public key/],
    ['dev', mine.trim().slice(0, -2), /the key in ONWIRE_AGE_KEY is damaged/],
    ['cut', mine, /damaged or cut short/],
    ['open', mine, /not an age file/],
  ] as const) {
    const result = await run(`run sub -e ${name}`, { ONWIRE_AGE_KEY: key })
    t.match(result, { code: 2, output, sent: undefined })
    t.notMatch(result.output, /AGE-SECRET-KEY-1\w/)
  }
})

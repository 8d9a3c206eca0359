import { parseArgs } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { parseArguments } from '../../src/cli/flags/arguments.ts'
import { commands } from '../../src/cli/flags/commands.ts'

const flags = [
  { name: 'all', short: 'a', help: '' },
  { name: 'brief', short: 'b', help: '' },
  { name: 'file', short: 'f', value: 'FILE', help: '' },
]
const command = { name: 'try', summary: '', operands: [], groups: [{ title: '', flags }], examples: [] }
const options = {
  all: { type: 'boolean', short: 'a' },
  brief: { type: 'boolean', short: 'b' },
  file: { type: 'string', short: 'f' },
} as const

function byNode(args: string[]) {
  const { tokens, positionals } = parseArgs({ args, options, strict: false, tokens: true })
  const given = tokens.filter((token) => token.kind === 'option')
  if (given.some(({ name, value }) => !(name in options) || (name === 'file') !== (value !== undefined)))
    return 'usage'
  const has = (flag: string) => given.some(({ name }) => name === flag)
  return [positionals, has('all'), has('brief'), given.flatMap(({ value }) => value ?? [])]
}

function byOnwire(args: string[]) {
  try {
    const { operands, flags } = parseArguments(command, args)
    return [operands, flags.has('all'), flags.has('brief'), flags.list('file')]
  } catch (error) {
    return error.code
  }
}

t.test("a command line is read as Node's parser reads it", async (t) => {
  const words = '|x|a=b|-|--|-a|-ab|-abf|-afx|-f|-f=x|-fa|-z|-az|--all|--all=|--file|--file=|--file=a=b|--fil'
  const lines = fc.sample(fc.array(fc.constantFrom(...words.split('|')), { maxLength: 5 }), {
    seed: 1,
    numRuns: 3000,
  })
  t.strictSame(lines.map(byOnwire), lines.map(byNode))
})

t.test('a dash among short switches neither starts a long option nor ends the options', async (t) => {
  for (const word of ['-a-brief', '-ab-file=x', '-a-', '-a=x']) t.equal(byOnwire([word, '-b']), 'usage', word)
})

t.test('--forward takes :port, as a target does', async (t) => {
  const listen = commands.find(({ name }) => name === 'listen')
  t.same(parseArguments(listen, ['--forward', ':3000']).flags.list('forward'), ['localhost:3000'])
})

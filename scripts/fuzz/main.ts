// npm run fuzz -- [TARGET…] [--seconds N] [--seed N] [--replay FILE]
import { randomInt } from 'node:crypto'
import { mkdtempSync, readFileSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { reasonOf } from '../../src/core/errors.ts'
import { campaign, type Plan, type Source } from './campaign.ts'
import { sources } from './catalogue.ts'

function wholeNumber(text: string, flag: string): number {
  if (/^\d+$/.test(text)) return Number(text)
  throw new Error(`--${flag} takes a whole number`)
}

function sourceNamed(name: string): Source {
  const source = sources.find((each) => each.name === name)
  if (source) return source
  throw new Error(`there is no target ${name}; choose from ${sources.map((each) => each.name).join(', ')}`)
}

function readArguments(): [readonly Source[], Plan] {
  const text = { type: 'string' } as const
  const options = { seconds: text, seed: text, replay: text }
  try {
    const { values, positionals } = parseArgs({ options, allowPositionals: true })
    const plan: Plan = {
      seed: values.seed === undefined ? randomInt(1e6) : wholeNumber(values.seed, 'seed'),
      seconds: wholeNumber(values.seconds ?? '10', 'seconds'),
      replay: values.replay === undefined ? undefined : readFileSync(values.replay),
      patienceMs: 3000,
    }
    return [positionals.length > 0 ? positionals.map(sourceNamed) : sources, plan]
  } catch (error) {
    console.error(`error: ${reasonOf(error)}`)
    process.exit(2)
  }
}

const [chosen, plan] = readArguments()
let folder: string | undefined
for (const source of chosen) {
  const { inputs, seconds, faults } = await campaign(source, plan)
  console.log(
    `${source.name}: seed ${plan.seed}, ${inputs} inputs, ${seconds.toFixed(0)} s, ${faults.length} found`,
  )
  for (const [index, { kind, detail, input }] of faults.entries()) {
    folder ??= mkdtempSync(join(tmpdir(), 'onwire-findings-'))
    const file = join(folder, `${source.name}-${index + 1}`)
    writeFileSync(file, input)
    const lines = [kind, ...detail.split('\n', 4), `npm run fuzz -- ${source.name} --replay ${file}`]
    for (const line of lines) if (line) console.log(`  ${line.slice(0, 200)}`)
    process.exitCode = 1
  }
}

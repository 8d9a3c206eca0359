import { spawnSync } from 'node:child_process'
import t from 'tap'
import { root, scratch } from '../support/cli.ts'

function check(t, files) {
  const folder = scratch(t, files)
  const { status, stderr } = spawnSync(process.execPath, ['--import=tsx', 'scripts/layers.ts', folder], {
    cwd: root,
    encoding: 'utf8',
  })
  return { status, faults: stderr.replaceAll(`${folder}/`, '').split('\n').filter(Boolean) }
}

t.test('downward imports pass, as do comments and strings that name the process', async (t) => {
  const result = check(t, {
    'index.ts': "export * from './library/send.ts'",
    'cli/main.ts': "import '../core/errors.ts'\nconsole.log(process.env.HOME)",
    'core/errors.ts': "import './limits.ts'\n// process.env\nconst a = ['console.log()', process.platform]",
  })
  t.strictSame(result, { status: 0, faults: [] })
})

t.test('each kind of upward import and of process use fails, with its line', async (t) => {
  const { status, faults } = check(t, {
    'client/auth/a.ts': [
      "import type { A } from '../engine/a.ts'",
      "export * from '../../cli/a.ts'",
      "await import('../../index.ts')",
      "type B = import('../../report/b.ts').B",
    ].join('\n'),
    'core/b.ts': [
      'process.env.HOME',
      "globalThis.process['exit'](1)",
      'const { stdout: out } = process',
      "import { stderr } from 'node:process'",
      'console.error(1)',
    ].join('\n'),
    'misc/c.ts': '',
  })
  t.equal(status, 1)
  t.strictSame(faults, [
    'client/auth/a.ts:1: client/auth may not import client/engine, which is above it',
    'client/auth/a.ts:2: client/auth may not import cli, which is above it',
    'client/auth/a.ts:3: client/auth may not import index.ts, which is above it',
    'client/auth/a.ts:4: client/auth may not import report, which is above it',
    'core/b.ts:1: only cli may use process.env',
    'core/b.ts:2: only cli may use process.exit',
    'core/b.ts:3: only cli may use process.stdout',
    'core/b.ts:4: only cli may use node:process',
    'core/b.ts:5: only cli may use console.error',
    'misc/c.ts:1: misc is not a layer; add it to scripts/layers.ts',
  ])
})

t.test('a front end imports no other, and a feature only the entry file of another', async (t) => {
  const { faults } = check(t, {
    'cli/a.ts': "import '../lsp/a.ts'\nimport '../library/a.ts'",
    'features/load/a.ts': "import '../tls/index.ts'\nimport '../tls/scan.ts'\nimport './b.ts'",
    'workbench/a.ts': "import '../lsp/a.ts'",
  })
  t.strictSame(faults, [
    'cli/a.ts:2: cli may not import library, its peer',
    'features/load/a.ts:2: load may use tls only through features/tls/index.ts',
    'workbench/a.ts:1: workbench may not import lsp, its peer',
  ])
})

t.test('features do not use each other in a circle, even by types or on first use', async (t) => {
  const { faults } = check(t, {
    'features/a/x.ts': "import '../b/index.ts'\nimport '../c/index.ts'",
    'features/b/x.ts': "import type { C } from '../c/index.ts'",
    'features/c/x.ts': "await import('../a/index.ts')",
  })
  t.strictSame(faults, ['features/c/x.ts:1: features may not use each other in a circle: c -> a -> b -> c'])
})

t.test('code reads no message, and a lower layer writes no flag into a hint', async (t) => {
  const { faults } = check(t, {
    'cli/a.ts': "usageError('no', 'pass --force')\nif (/roots/.test(error.message)) stop()",
    'collection/a.ts': [
      "hint.startsWith('did you mean')",
      "check.message !== 'unfinished'",
      'result.name.replace(row, next)',
      'const hint = `allow longer with --max-time`',
      "typeof message === 'string' && header.name.endsWith('-id')",
    ].join('\n'),
    'wire/transport/quic/link.ts': "error.message === 'StreamLimit'",
  })
  t.strictSame(faults, [
    'cli/a.ts:2: code may not read message: give it a reason',
    'collection/a.ts:1: code may not read hint: give it a reason',
    'collection/a.ts:2: code may not read message: give it a reason',
    'collection/a.ts:3: code may not read result.name: give it a reason',
    'collection/a.ts:4: not every front end has --max-time: name it with core/advice.ts',
  ])
})

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { manPage } from '../../scripts/reference/man.ts'
import { flagReference } from '../../scripts/reference/markdown.ts'
import { settingsReference } from '../../scripts/reference/settings.ts'
import { root } from '../support/cli.ts'

const committed = (path: string) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')

t.equal(
  committed('docs/reference/flags.md'),
  flagReference(),
  'docs/reference/flags.md is current; if not, `npm run reference`',
)
t.equal(
  committed('docs/reference/settings.md'),
  settingsReference(),
  'docs/reference/settings.md is current; if not, `npm run reference`',
)
t.equal(committed('man/onwire.1'), manPage(), 'man/onwire.1 is current; if not, `npm run reference`')

t.test('the reference keeps help text from being read as Markdown', async (t) => {
  const page = flagReference()
  t.match(page, '| `--force` | replace what is already there; needs `--output` |\n')
  t.match(page, '| `<bash\\|zsh\\|fish>` | the shell |\n')
  t.match(page, '\\* stands for anything')
})

t.test('the settings page gives the name of a setting in each place', async (t) => {
  const page = settingsReference()
  t.match(page, '| `-m, --max-time TIME` | `max-time` | `@max-time` | `maxTimeMs` | `--max-time` | ')
  t.match(page, '| `-k, --no-verify` | `no-verify` | `@insecure` | `tls.verify: false` | `--insecure` | ')
  t.match(page, '| `--max-bytes SIZE` |  |  | `maxBytes` |  | ', 'a flag that is no config key')
  t.match(page, '|  |  | `@protocol h1\\|h2\\|h3` | `protocol` |  | ', 'a directive that is no flag')
})

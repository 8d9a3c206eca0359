import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { manPage } from '../../scripts/reference/man.ts'
import { settingsReference } from '../../scripts/reference/settings.ts'
import { root } from '../support/cli.ts'

const committed = (path: string) => readFileSync(join(root, path), 'utf8').replaceAll('\r\n', '\n')

t.equal(
  committed('docs/reference/settings.md'),
  settingsReference(),
  'docs/reference/settings.md is current; if not, `npm run reference`',
)
t.equal(committed('man/onwire.1'), manPage(), 'man/onwire.1 is current; if not, `npm run reference`')

t.test('the settings page gives the name of a setting in each place', async (t) => {
  const page = settingsReference()
  t.match(page, '| `-m, --max-time TIME` | `max-time` | `@max-time` | `maxTimeMs` | `--max-time` |\n')
  t.match(page, '| `-k, --no-verify` | `no-verify` | `@insecure` | `tls.verify: false` | `--insecure` |\n')
  t.match(page, '| `--sni NAME`† | `sni` |', 'a setting for its own origin only')
  t.match(page, '| `--max-bytes SIZE` |  |  | `maxBytes` |  |\n', 'a flag that is no config key')
  t.match(page, '|  |  | `@protocol h1\\|h2\\|h3` | `protocol` |  |\n', 'a directive that is no flag')
})

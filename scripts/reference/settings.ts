// The page that gives each setting's name in every place where it can be set.
import { syntaxOf } from '../../src/cli/flags/definition.ts'
import { connectionRows } from '../../src/client/settings/rows/connection.ts'
import { credentialRows } from '../../src/client/settings/rows/credentials.ts'
import { messageRows } from '../../src/client/settings/rows/message.ts'
import { oauth2Rows } from '../../src/client/settings/rows/oauth2.ts'
import { protocolRows } from '../../src/client/settings/rows/protocol.ts'
import { proxyRows } from '../../src/client/settings/rows/proxy.ts'
import { retryRows } from '../../src/client/settings/rows/retry.ts'
import { tlsRows } from '../../src/client/settings/rows/tls.ts'
import { type Spelling, spellings } from '../../src/client/settings/table.ts'

const groups: Record<string, object> = {
  Connection: connectionRows,
  Protocol: protocolRows,
  TLS: tlsRows,
  Credentials: credentialRows,
  'OAuth 2': oauth2Rows,
  Proxy: proxyRows,
  'Redirects and retries': retryRows,
  'Headers and output': messageRows,
}

const introduction = `A setting controls how a request is sent. Most can be set in several places, and the tables below give the name for each place. An empty cell means that the setting is not available there. \`--help\` says what each flag means.

| Place | Example |
| --- | --- |
| Flag | \`onwire https://example.com/ --max-time 5s\` |
| Key in the [config file](config.md) | \`max-time = 5s\` |
| [Directive](collections.md#directives) above a request in a collection | \`# @max-time 5s\` |
| [Library option](library.md#connection-options) | \`send(request, { maxTimeMs: 5000 })\` |
| Option of a [curl command](curl.md#options) that onwire reads | \`curl --max-time 5 https://example.com/\` |

A TIME is \`500ms\`, \`2s\`, \`1m30s\` or a number of seconds; the library takes milliseconds. To log in, a collection uses [\`@auth\`](collections.md#auth) and the library uses \`auth\`. onwire reads [more curl options](curl.md#options) than those listed here.

## Which value wins

When a setting is given in several places, the first of these wins:

1. A directive.
2. A flag or a library option.
3. The config's section for the exact host.
4. The config's section for a wildcard that matches the host.
5. The config's global settings.
6. The default.

The winning place replaces the whole value, also for a repeatable setting. Only headers are merged, by name. A setting marked † is dropped when a redirect leads to another origin.`

const headings = ['Flag', 'Config key', 'Directive', 'Library option', 'curl option']

const code = (text: string): string => `\`${text}\``

function markdownTable(rows: string[][]): string {
  return [headings, headings.map(() => '---'), ...rows]
    .map((cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`)
    .join('\n')
}

function libraryOption({ key, row: { option, switches }, sets }: Spelling): string[] {
  if (!option) return []
  const name = option === true ? key : option
  if (sets === undefined || !switches) return [name]
  return [`${name}: ${typeof sets === 'string' ? `'${sets}'` : sets}`]
}

function cellsOf(spelling: Spelling): string[] {
  const { row, flag, config, directives, curl } = spelling
  // The flag's cell shows the value, where there is a flag.
  const value = flag || spelling.sets !== undefined ? '' : ` ${row.type.placeholder}`
  const names = [
    flag ? [syntaxOf(flag)] : [],
    flag && config ? [flag.name] : [],
    directives.map((name) => `@${name}${value}`),
    libraryOption(spelling),
    curl.map((name) => `--${name}`),
  ]
  const cells = names.map((cell) => cell.map(code).join(', '))
  if (row.crossOrigin === false) cells[cells.findIndex(Boolean)] += '†'
  return cells
}

function titleOf({ key }: Spelling): string {
  return Object.entries(groups).find(([, rows]) => key in rows)?.[0] ?? 'Other'
}

export function settingsReference(): string {
  const blocks = [
    '<!-- Made from src/client/settings/table.ts by `npm run reference`. -->',
    '# Settings',
    introduction,
    ...[...new Set(spellings.map(titleOf))].flatMap((title) => [
      `## ${title}`,
      markdownTable(spellings.filter((each) => titleOf(each) === title).map(cellsOf)),
    ]),
  ]
  return `${blocks.join('\n\n')}\n`
}

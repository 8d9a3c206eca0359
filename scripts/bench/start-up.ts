// Commands so small that their time is nearly all start-up.
import { readFileSync } from 'node:fs'
import type { Command } from './measure.ts'
import type { Rig } from './rig.ts'
import { type Contender, contender, libraryUrl, onwire, type Workload } from './workloads.ts'

export function startUpWorkloads({ ca, ports }: Rig): Workload[] {
  const url = `http://127.0.0.1:${ports.plain}/with-id`
  const files = (): Record<string, string> => ({
    'empty.mjs': '',
    'import.mjs': `import { send } from '${libraryUrl}'\nconsole.log(typeof send)`,
    'send.mjs': `import { fetch } from '${libraryUrl}'\nconsole.log((await fetch('${url}')).status)`,
  })
  const empty: Contender = contender('An empty ES module', [process.execPath, 'empty.mjs'], /^$/)
  const row = (id: string, title: string, command: Command, ending: RegExp, target?: number): Workload => ({
    ...{ id, group: 'start-up', title, rounds: 15, isBrief: true, files },
    onwire: { name: 'onwire', command, did: ({ tail, log }) => ending.test(tail + log) },
    peers: [{ ...empty, target, rounds: 15 }],
  })
  const small = /\{"ok":true\}/
  // onwire answers for localhost by itself, so the lookup needs another name of this machine.
  const name = /^127\.0\.0\.1\s+(?!localhost)(\S+)/m.exec(readFileSync('/etc/hosts', 'utf8'))?.[1]
  return [
    row('url', 'One small request, from a URL', onwire(url), small),
    ...(name ? [row('name', 'The same, with a lookup', onwire(url.replace('127.0.0.1', name)), small)] : []),
    row('timing', '`--timing`', onwire(url, '--timing'), /\{"ok":true\}.*Total +[\d.]+ ms/s, 2),
    row(
      'dump-tls',
      '`--dump-tls`',
      onwire(`127.0.0.1:${ports.h2}`, '--dump-tls', '--ca-cert', ca),
      /TLSv?\s?1\.3/,
      2.5,
    ),
    row('curl', '`onwire curl`', onwire('curl', '-s', url), small, 1.6),
    row('import', 'Importing the library', [process.execPath, 'import.mjs'], /^function/, 1.5),
    row('import', 'The same, and one request', [process.execPath, 'send.mjs'], /^200/),
  ]
}

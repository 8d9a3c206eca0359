import { text } from 'node:stream/consumers'
import t from 'tap'
import { scratch } from '../support/cli.ts'
import { languageServer } from '../support/lsp.ts'
import { httpServer } from '../support/servers.ts'

t.test('an editor sends a file outside the project only with --file-root', async (t) => {
  const seen: string[] = []
  const { url } = await httpServer(t, async (request, response) =>
    response.end(String(seen.push(await text(request)))),
  )
  const outside = scratch(t, { note: 'private' })
  const files = { '.git/HEAD': '', 'a.http': `POST ${url}\n\n< ${outside}/note\n` }
  const plain = await languageServer(t, files)
  t.match((await plain.command('send', 'a.http', { line: 0 })).text, 'onwire.fileRoots')
  const wide = await languageServer(t, files, { args: [`--file-root=${outside}`] })
  await wide.command('send', 'a.http', { line: 0 })
  t.strictSame(seen, ['private'])
})

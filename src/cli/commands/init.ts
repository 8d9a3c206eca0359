import { lstatSync, mkdirSync } from 'node:fs'
import { join } from 'node:path'
import { headersFileName } from '../../collection/shared-headers.ts'
import { OnwireError } from '../../core/errors.ts'
import { writeWhole, writing } from '../../core/files/atomic-file.ts'
import { printableLine } from '../../core/printable.ts'
import { shellQuote } from '../../core/shell-quote.ts'
import type { Context } from '../context.ts'

const collection = `# These requests go to \`onwire listen\`, which echoes each one. Replace them with your API's.
# @env local

### Create a note
# @name create
# @tag smoke
# @expect status == 200
# @expect body contains "Buy milk"
# @capture size = header.Content-Length
POST {{base}}/notes
Content-Type: application/json

{"id": "{{$uuid}}", "text": "Buy milk"}

### Use a captured value, and a group of headers
# @headers user
# @expect body contains "X-User: ada"
GET {{base}}/notes?size={{size}}&limit={{limit ?? 10}}

### Send once for each row
# @data | word |
# @data | milk |
# @data | eggs |
# @expect body contains "q={{word}}"
GET {{base}}/search?q={{word}}
`

const headers = `# For every request in this folder and below it.
Accept: application/json

# For the requests that ask for the group by its name.
[user]
X-User: {{user}}
`

const starter: Record<string, string> = {
  'api.http': collection,
  'http-client.env.json': `${JSON.stringify({ local: { base: 'http://localhost:8080', user: 'ada' } }, null, 2)}\n`,
  [headersFileName]: headers,
}

const ignored = '# Secrets, and what --state keeps.\nhttp-client.private.env.json\n.onwire-state.json\n'

export async function run({ operands: [folder = 'http'], stdout, diagnostics }: Context): Promise<number> {
  writing(folder, () => mkdirSync(folder, { recursive: true }))
  const exists = (name: string): boolean =>
    lstatSync(join(folder, name), { throwIfNoEntry: false }) !== undefined
  // The files work only together, so it is all or none.
  const taken = Object.keys(starter).filter(exists)
  if (taken.length > 0)
    throw new OnwireError(
      'write-failed',
      `${folder} already has ${taken.join(', ')}, so nothing was written`,
      {
        hint: 'name another folder: onwire init FOLDER',
      },
    )
  const files = Object.entries(starter)
  if (exists('.gitignore'))
    diagnostics.status(
      '.gitignore was left as it is. Add http-client.private.env.json and .onwire-state.json to it.',
    )
  else files.push(['.gitignore', ignored])
  for (const [name, text] of files) {
    writeWhole(join(folder, name), text, { overwrite: false })
    stdout.write(`${printableLine(join(folder, name))}\n`)
  }
  diagnostics.status(
    `Start \`onwire listen\` in another terminal, then: onwire run ${shellQuote(join(folder, 'api.http'))}`,
  )
  return 0
}

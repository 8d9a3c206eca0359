// `onwire mcp import`
import { existsSync } from 'node:fs'
import { dirname, isAbsolute, relative, resolve } from 'node:path'
import { OnwireError } from '../../core/errors.ts'
import { plural } from '../../core/units.ts'
import { saveAll } from '../../features/convert/import/writer/saving.ts'
import { mcpCollection } from '../../features/mcp/import.ts'
import { commandPrefix, commandText, isServerUrl, type McpServer } from '../../features/mcp/server.ts'
import type { Context } from '../context.ts'
import type { McpClient } from './client.ts'

/** A collection starts its server in its own folder, so paths are written from there. */
function asWritten(server: McpServer, folder: string, { flags }: Context): string {
  const given = flags.text('server')
  if (given !== undefined && !isServerUrl(given)) return given
  if (server.transport !== 'stdio') return server.url
  const words = [server.command, ...server.args].map((word, index) => {
    const isPath = !isAbsolute(word) && (index === 0 ? /[\\/]/ : /[\\/.]/).test(word) && existsSync(word)
    if (!isPath || folder === server.folder) return word
    const path = relative(folder, word)
    return path.startsWith('.') ? path : `./${path}`
  })
  return commandPrefix + commandText(words)
}

export async function importTools(client: McpClient, context: Context): Promise<number> {
  const { flags, stdout, diagnostics } = context
  const tools = await client.use(async (peer) => (peer.offers('tools') ? peer.list('tools') : []))
  if (tools.length === 0)
    throw new OnwireError('check-failed', 'the server lists no tools, so nothing was written', {
      hint: 'onwire mcp check says why',
    })
  const path = flags.text('output') === '-' ? undefined : flags.text('output')
  const server = asWritten(client.server, resolve(dirname(path ?? '.')), context)
  const masked = diagnostics.redactor.text(server)
  if (masked !== server) {
    const message = 'a credential in @server was masked'
    diagnostics.note({
      level: 'warning',
      code: 'not-imported',
      message,
      hint: 'write {{$processEnv NAME}} in its place',
    })
  }
  const content = mcpCollection(masked, tools)
  if (path === undefined) stdout.write(content)
  else {
    saveAll([{ path, content }], flags.has('force'))
    const option = client.server.transport === 'stdio' ? ' --allow-exec' : ''
    diagnostics.status(`wrote ${plural(tools.length, 'tool')}; call them with: onwire run ${path}${option}`)
  }
  return 0
}

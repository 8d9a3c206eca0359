// To and from curl commands, with the code of `onwire export` and `onwire import`.

import { endpointOf } from '../../client/engine/destination.ts'
import { runnable } from '../../collection/suite.ts'
import { OnwireError } from '../../core/errors.ts'
import { toExportRequest } from '../../features/convert/export/collection.ts'
import { literalMessages } from '../../features/convert/export/literal.ts'
import { Placeholders } from '../../features/convert/export/placeholders.ts'
import type { ExportRequest } from '../../features/convert/export/request.ts'
import { scriptOf } from '../../features/convert/export/script.ts'
import { comment } from '../../features/convert/export/shell.ts'
import { ExportVariables } from '../../features/convert/export/variables.ts'
import { Layout } from '../../features/convert/import/writer/layout.ts'
import { importCurl } from '../../features/curl/import/import.ts'
import { asHttp1 } from '../../wire/message/edit.ts'
import { compileRequestFile } from '../../wire/message/file.ts'
import { type Request, statedProtocol } from '../../wire/message/request.ts'
import { zonedOriginOf } from '../../wire/transport/endpoint.ts'
import type { Target } from '../protocol.ts'
import type { ParsedFile, Workspace } from '../workspace.ts'
import { stepsFor } from './sender.ts'

/** Credentials become shell variables, unless the server was started with --show-secrets. */
export async function toCurl(
  file: ParsedFile,
  target: Target,
  workspace: Workspace,
  overrides: ReadonlyMap<string, string> = new Map(),
): Promise<string> {
  const { showSecrets, env } = workspace.options
  const secrets = { placeholders: new Placeholders(), showSecrets }
  const exported: ExportRequest[] = []
  if (file.isLiteral) {
    const { requests } = compileRequestFile(Buffer.from(file.text), file.path)
    const protocol = statedProtocol(requests[0] as Request)
    const endpoint = endpointOf(requests[0], { secure: protocol === 'HTTP/3' || undefined })
    const sent = protocol === 'HTTP/1.1' ? requests.map(asHttp1) : requests
    exported.push({
      ...{ endpoint, protocol, omissions: [], settings: [], follow: false },
      messages: literalMessages(sent, { requests: [], values: new Map() }, secrets),
      place: { file: file.path },
      origin: zonedOriginOf(endpoint),
    })
  } else {
    const suite = runnable(file.loaded)
    if (suite instanceof OnwireError) throw suite
    const variables = new ExportVariables(suite, { ...secrets, overrides, processEnv: env })
    const defaults = { ...secrets, destination: {}, settings: [], follow: false, headers: [] }
    for (const step of stepsFor(file, target)) exported.push(await toExportRequest(step, variables, defaults))
  }
  const redactor = workspace.redactorFor(file)
  const scripts = exported.map((request) => {
    const { text, notes } = scriptOf({ ...request, title: undefined }, 'curl', secrets.placeholders)
    const unsaid = notes.map(({ message }) => redactor.text(message)).filter((note) => !text.includes(note))
    return unsaid.map((note) => `${comment(`Note: ${note}`)}\n`).join('') + text
  })
  return scripts.join('\n')
}

/** `notes` say what the requests leave out. */
export async function fromCurl(command: string): Promise<{ text: string; notes: string[] }> {
  const layout = new Layout({})
  const conversion = await importCurl(command, { file: 'the pasted text', sideFile: layout.sideFile })
  const [planned] = await layout.plan([conversion], false)
  const notes = [...conversion.losses, ...layout.notes].map(({ message }) => message)
  return { text: planned?.content.toString() ?? '', notes }
}

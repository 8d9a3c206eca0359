// To and from curl commands, with the code of `onwire export` and `onwire import`.

import { runnable } from '../collection/suite.ts'
import { OnwireError } from '../core/errors.ts'
import { Exporter } from '../features/convert/export/exporter.ts'
import { Layout } from '../features/convert/index.ts'
import { importCurl } from '../features/curl/index.ts'
import { compileRequestFile } from '../wire/message/file.ts'
import { type Selection, stepsFor } from './send.ts'
import type { Session } from './session.ts'
import type { ParsedFile } from './workspace.ts'

/** Credentials become shell variables, unless secrets are shown. */
export async function toCurl(file: ParsedFile, selection: Selection, session: Session): Promise<string> {
  const { showSecrets, env } = session.options
  const exporter = new Exporter({ format: 'curl', showSecrets, env, redactor: session.redactorFor(file) })
  if (file.kind === 'literal') {
    const { requests } = compileRequestFile(Buffer.from(file.text), file.path)
    return exporter.literal({ file: file.path, requests })
  }
  const suite = runnable(file.loaded)
  if (suite instanceof OnwireError) throw suite
  return exporter.collection(file.path, suite, stepsFor(file, selection), session.overrides)
}

/** `notes` say what the requests leave out. */
export async function fromCurl(command: string): Promise<{ text: string; notes: string[] }> {
  const layout = new Layout({})
  const conversion = await importCurl(command, { file: 'the pasted text', sideFile: layout.sideFile })
  const [planned] = await layout.plan([conversion], false)
  const notes = [...conversion.losses, ...layout.notes].map(({ message }) => message)
  return { text: planned?.content.toString() ?? '', notes }
}

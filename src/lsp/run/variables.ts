// Asks for the values that count for one send.
import { isSecretName, MASK } from '../../core/secret.ts'
import { safeLine, shortened } from '../../report/findings.ts'
import { missingVariables, replaceableVariables } from '../../workspace/asking.ts'
import type { Selection } from '../../workspace/send.ts'
import type { Session } from '../../workspace/session.ts'
import type { Source } from '../../workspace/sources.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import type { Dialog } from './dialog.ts'

const isSecret = (name: string, source?: Source): boolean =>
  isSecretName(name) || (source?.kind === 'written' && source.value.secret === true)

/** Lists the request's variables, and changes one at a time until the person chooses Send. */
export async function changeVariables(
  values: Map<string, string>,
  file: ParsedFile,
  selection: Selection,
  session: Session,
  dialog: Dialog,
): Promise<void> {
  const variables = [...(await replaceableVariables(file, selection, session))]
  const redactor = session.redactorFor(file)
  const shown = (name: string, source: Source | undefined): string | undefined => {
    const text = values.get(name) ?? (source?.kind === 'written' ? source.value.text : undefined)
    return text !== undefined && isSecret(name, source) ? MASK : text && safeLine(text, redactor)
  }
  for (;;) {
    const labels = variables.map(
      ([name, source]) =>
        `${name} = ${shortened(shown(name, source) ?? (source ? '(from a response)' : '(no value)'), 80)}`,
    )
    const chosen = await dialog.pick('Change a variable for this send', ['Send', ...labels])
    const [name, source] = variables[labels.indexOf(chosen)] ?? []
    if (name === undefined) return
    const secret = isSecret(name, source)
    const value = await dialog.ask(`${name}: `, { secret })
    if (secret) session.redactor.add(value)
    values.set(name, value)
  }
}

/** A client that cannot ask for text leaves them missing, which the run then reports. */
export async function askForMissing(
  values: Map<string, string>,
  file: ParsedFile,
  selection: Selection,
  session: Session,
  dialog: Dialog,
): Promise<void> {
  for (;;) {
    const [missing] = await missingVariables(file, selection, session, values)
    if (!missing) return
    const { variable, advice } = missing
    const question = `${variable} has no value. For this send: `
    const detail = session.redactor.hint(advice)
    const value = await dialog.prompt({ question, secret: isSecretName(variable), detail })
    if (value === undefined) return
    values.set(variable, value)
  }
}

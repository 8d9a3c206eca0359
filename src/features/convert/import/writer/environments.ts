// Variables as http-client.env.json and its private twin. What those files already hold is kept.
import { join } from 'node:path'
import { isFile } from '../../../../collection/variables/environment.ts'
import { readEnvironments } from '../../../../collection/variables/environment-file.ts'
import { usageError } from '../../../../core/errors.ts'
import { readText } from '../../../../core/files/input.ts'
import type { DraftVariable } from '../draft.ts'
import { escapeTemplate, escapeVariablesFor, variableName } from './escaping.ts'

export const publicFile = 'http-client.env.json'
export const privateFile = 'http-client.private.env.json'

/** Variables by the name of their environment. */
export type Sections = Map<string, DraftVariable[]>

/** The shared values in a file, if there is one. */
export async function sharedIn(folder: string, name: string): Promise<Map<string, string>> {
  const file = join(folder, name)
  const sections = isFile(file) ? await readEnvironments(file, { secret: false }) : undefined
  return new Map([...(sections?.get('$shared')?.values ?? [])].map(([key, { text }]) => [key, text]))
}

function tableOf(sections: Sections): Map<string, Map<string, string>> {
  const entry = ({ name, value }: DraftVariable): [string, string] => [
    variableName(name),
    escapeTemplate(value),
  ]
  const table = new Map([...sections].map(([title, variables]) => [title, new Map(variables.map(entry))]))
  const escapes = escapeVariablesFor([...table.values()].flatMap((values) => [...values.values()]).join('\n'))
  if (escapes.length > 0)
    table.set('$shared', new Map([...escapes.map(entry), ...(table.get('$shared') ?? [])]))
  return table
}

/** The text of the file with these variables in it. Without `force`, no value that is there may change. */
export async function environmentText(file: string, sections: Sections, force: boolean): Promise<string> {
  const table = tableOf(sections)
  if (!isFile(file)) {
    const plain = [...table].map(([title, values]) => [title, Object.fromEntries(values)])
    return `${JSON.stringify(Object.fromEntries(plain), null, 2)}\n`
  }
  const { applyEdits, modify } = await import('jsonc-parser')
  const present = await readEnvironments(file, { secret: false })
  let text = readText(file, { what: 'the environment file' })
  const set = (path: string[], value: unknown): void => {
    text = applyEdits(
      text,
      modify(text, path, value, { formattingOptions: { insertSpaces: true, tabSize: 2 } }),
    )
  }
  for (const [title, values] of table) {
    const section = present.get(title)
    if (!section) set([title], Object.fromEntries(values))
    for (const [name, value] of section ? values : []) {
      const old = section?.values.get(name)?.text
      // An empty value only marks where a credential goes, so it never replaces one.
      if (old === value || (old !== undefined && value === '')) continue
      if (old && !force)
        throw usageError(
          `${file} already has another value for ${name} in ${title}`,
          'pass --force to replace it, or choose another folder',
        )
      set([title, name], value)
    }
  }
  return text
}

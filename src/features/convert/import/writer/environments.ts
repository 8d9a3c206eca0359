// Variables as http-client.env.json and its private twin. What those files already hold is kept.
import { join } from 'node:path'
import { isFile } from '../../../../collection/variables/environment.ts'
import { readEnvironments } from '../../../../collection/variables/environment-file.ts'
import { usageError } from '../../../../core/errors.ts'
import type { Note } from '../../../../core/events.ts'
import { readText } from '../../../../core/files/input.ts'
import { literalOf } from '../../../../core/placeholder.ts'
import { plural } from '../../../../core/units.ts'
import type { DraftVariable } from '../draft.ts'
import { isSecret } from './credentials.ts'
import { escapeTemplate, escapeVariablesFor, variableName } from './escaping.ts'
import type { Planned } from './saving.ts'
import { oauthName } from './shared-login.ts'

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

function withValue(
  text: string,
  path: string[],
  value: unknown,
  json: typeof import('jsonc-parser'),
): string {
  const formattingOptions = { insertSpaces: true, tabSize: 2 }
  return json.applyEdits(text, json.modify(text, path, value, { formattingOptions }))
}

/** Adds a login to the text of an environment file. One of that name is kept, unless `force` is set. */
async function withLogin(text: string, name: string, login: object, force: boolean): Promise<string> {
  const json = await import('jsonc-parser')
  const path = ['$shared', 'Security', 'Auth', name]
  const tree = json.parseTree(text)
  return tree && json.findNodeAtLocation(tree, path) && !force ? text : withValue(text, path, login, json)
}

/** The text of the folder's .gitignore with the private file in it. Undefined if it is there already. */
function ignoreText(file: string): string | undefined {
  const text = isFile(file) ? readText(file, { what: 'the .gitignore' }) : ''
  if (text.split('\n').some((line) => line.trim().replace(/^(\*\*)?\//, '') === privateFile)) return undefined
  const end = text.includes('\r\n') ? '\r\n' : '\n'
  return `${text}${/[^\n]$/.test(text) ? end : ''}${privateFile}${end}`
}

/** The text of the file with these variables in it. Without `force`, no value that is there may change. */
async function environmentText(file: string, sections: Sections, force: boolean): Promise<string> {
  const table = tableOf(sections)
  if (!isFile(file)) {
    const plain = [...table].map(([title, values]) => [title, Object.fromEntries(values)])
    return `${JSON.stringify(Object.fromEntries(plain), null, 2)}\n`
  }
  const json = await import('jsonc-parser')
  const present = await readEnvironments(file, { secret: false })
  let text = readText(file, { what: 'the environment file' })
  const set = (path: string[], value: unknown): void => {
    text = withValue(text, path, value, json)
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

/** The public file, and the private one with its line in .gitignore. */
export async function environmentFiles(
  folder: string,
  sections: Sections,
  oauth: object | undefined,
  force: boolean,
  notes: Note[],
): Promise<Planned[]> {
  const planned: Planned[] = []
  for (const isPrivate of [false, true]) {
    const own = [...sections]
      .map(([title, variables]): [string, DraftVariable[]] => [
        title,
        variables.filter((each) => isSecret(each) === isPrivate),
      ])
      .filter(([title, variables]) => variables.length > 0 || (!isPrivate && title !== '$shared'))
    if (own.length === 0) continue
    const path = join(folder, isPrivate ? privateFile : publicFile)
    const text = await environmentText(path, new Map(own), force)
    const content = oauth && !isPrivate ? await withLogin(text, oauthName, oauth, force) : text
    planned.push({ path, content, isPrivate, isMerged: true })
    if (!isPrivate) continue
    const ignoreFile = join(folder, '.gitignore')
    const ignored = ignoreText(ignoreFile)
    if (ignored) planned.push({ path: ignoreFile, content: ignored, isMerged: true })
    const all = own.flatMap(([, variables]) => variables)
    const blank = all.filter(({ value }) => literalOf(value) === '').length
    const message = `${path} has ${plural(all.length, 'credential')}${blank > 0 ? `, ${blank} of them to fill in` : ''}`
    notes.push({
      level: 'notice',
      code: 'credentials-moved',
      message,
      hint: '.gitignore keeps it out of Git',
    })
  }
  return planned
}

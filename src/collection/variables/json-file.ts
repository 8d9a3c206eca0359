// `@user = < ./user.json`
import { ownError } from '../../core/errors.ts'
import { parseJsonTree, TextFile } from '../../core/json.ts'
import { includedPath, readTextFrom } from '../files.ts'
import { isJson } from '../query/json-value.ts'
import type { Document, SourceText } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'

/** What keeps a text from being strict JSON, and where. */
export async function jsonFault(text: string): Promise<{ problem: string; offset: number } | undefined> {
  if (isJson(text)) return undefined
  let fault = { problem: 'it cannot be parsed', offset: 0 }
  const invalid = (problem: string, offset: number): Error => {
    fault = { problem, offset }
    return new SyntaxError()
  }
  const options = {
    allowTrailingComma: false,
    disallowComments: true,
    invalid,
    tooDeep: () => new RangeError(),
  }
  await parseJsonTree(text, options).catch(() => {})
  return fault
}

async function jsonAt(path: SourceText, document: Document): Promise<string> {
  if (path.text.includes('{{'))
    throw syntaxError(
      'the path of a JSON variable cannot hold {{variables}}',
      path.place,
      'write the path out',
    )
  const file = includedPath(path.text, document)
  const text = readTextFrom(document.files, file, { what: 'the JSON file' })
  const fault = await jsonFault(text)
  if (!fault) return text.trim()
  // The line itself is left out: it may hold a password.
  const { line } = new TextFile(file, text).placeAt(fault.offset)
  throw syntaxError(
    `${path.text} is not JSON: ${fault.problem}`,
    { file, line },
    'correct it; JSON has no comments or trailing commas',
  )
}

/** A file that cannot be used fails only the requests that use its variable. */
export async function loadJsonFiles(document: Document): Promise<void> {
  for (const { value } of document.variables) {
    if (!value.path) continue
    value.literal = true
    try {
      value.text = await jsonAt(value.path, document)
    } catch (error) {
      value.error = ownError(error)
      value.error.place ??= value.path.place
    }
  }
}

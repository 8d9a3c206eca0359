// Tells which format a text is in.

import { otherClientError } from '../../../collection/other-clients.ts'
import { OnwireError } from '../../../core/errors.ts'
import { limitJsonTokens } from '../../../core/input-limits.ts'
import { parseJsonTree, TextFile } from '../../../core/json.ts'

export type Format = 'curl' | 'har' | 'openapi' | 'postman' | 'rails' | 'laravel'

const byKey: [Format, RegExp][] = [
  ['openapi', /^(openapi|swagger)$/],
  ['har', /^log$/],
  ['postman', /^(item|values|collection|environment|_postman_\w+|requests)$/],
]
const hint =
  'onwire reads curl commands, HAR, OpenAPI, Swagger, Postman, and the route lists of Rails and Laravel; name one with --from'

async function rejectJson(text: string, file: string): Promise<never> {
  const notJson = (): OnwireError =>
    new OnwireError('bad-input', 'this is not JSON', { place: { file }, hint })
  const invalid = (problem: string, offset: number): OnwireError =>
    new OnwireError('bad-input', `this is not JSON: ${problem}`, {
      place: new TextFile(file, text).placeAt(offset),
      hint: 'correct it, or export it again',
    })
  await parseJsonTree(text, { invalid, tooDeep: notJson, disallowComments: true, allowTrailingComma: false })
  throw notJson()
}

export async function detect(text: string, file: string): Promise<Format> {
  const foreign = otherClientError(file, text)
  if (foreign) throw foreign
  if (/^\s*[{[]/.test(text)) {
    limitJsonTokens(text, file)
    let keys: string[]
    try {
      keys = Object.keys(JSON.parse(text))
    } catch {
      // YAML may be written in braces too.
      if (/[{,]\s*["']?(openapi|swagger)["']?\s*:/.test(text)) return 'openapi'
      return rejectJson(text, file)
    }
    if (/^\s*\[\s*\{[^{}]{0,500}"uri"\s*:/.test(text)) return 'laravel'
    const found = byKey.find(([, key]) => keys.some((each) => key.test(each)))
    if (found) return found[0]
  } else if (
    /^(["']?(openapi|swagger)["']?[ \t]*:|[ \t]+["']?(openapi|swagger)["']?[ \t]*:[ \t]*["']?\d)/m.test(text)
  )
    return 'openapi'
  else if (/Verb +URI Pattern|^Controller#Action *\||\(\.:format\) +[\w/]+#\w/m.test(text)) return 'rails'
  else if (/(^|[\s`/\\])curl(\.exe)?\s/i.test(text)) return 'curl'
  const line = text.slice(0, text.search(/\S|$/)).split('\n').length
  const message =
    text.trim() === ''
      ? 'there is nothing to import: the input is empty'
      : 'this is in no format that onwire knows'
  throw new OnwireError('bad-input', message, { place: { file, line }, hint })
}

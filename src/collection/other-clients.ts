// The files of other API clients, which onwire does not read, and how to bring them over.
import { OnwireError } from '../core/errors.ts'
import { KiB } from '../core/limits.ts'

interface Client {
  what: string
  name?: RegExp
  /** Something near the start of its files. */
  text: RegExp
  hint: string
}

const clients: readonly Client[] = [
  {
    what: 'a Bruno',
    name: /\.bru$|(^|[\\/])(bruno\.json|opencollection\.ya?ml)$/i,
    text: /^\s*meta \{\s+name:|^\s*opencollection: |^\s*\{.*("brunoConfig"\s*:|"type"\s*:\s*"(http|graphql)(-request)?",[^{}]{0,300}"seq"\s*:)/s,
    hint: 'in Bruno, export the collection in the Postman format; `onwire run` and `onwire import` take that file',
  },
  {
    what: 'an Insomnia',
    text: /^\s*\{.*"__export_format"\s*:|^(---)?\s*(_type: export\b|type: ["']?\w+\.insomnia\.rest\/)/s,
    hint: 'in Insomnia, export the collection as HAR, then: onwire import FILE.har -o FOLDER/',
  },
  {
    what: 'a Hurl',
    name: /\.hurl$/i,
    text: /^HTTP (\d{3}|\*)[ \t]*\r?$/m,
    hint: '`hurl --curl requests.txt FILE` runs it and saves its requests for `onwire import requests.txt`; write its [Asserts] as @expect, and its [Captures] as @capture',
  },
]

/** A file named as a collection is one, whatever text its bodies hold. */
export function otherClientError(file: string, text: string = ''): OnwireError | undefined {
  if (/\.(http|rest|req)$/i.test(file)) return undefined
  const start = text.slice(0, 16 * KiB)
  const client = clients.find((each) => each.name?.test(file) || each.text.test(start))
  if (!client) return undefined
  const message = `this is ${client.what} file, which onwire does not read`
  return new OnwireError('bad-input', message, { place: { file }, hint: client.hint })
}

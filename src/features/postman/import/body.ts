import { joinTemplates } from '../../../core/placeholder.ts'
import { excerpt } from '../../../core/printable.ts'
import {
  baseName,
  type DraftBody,
  disposition,
  type FormPart,
  formEncoded,
  type Header,
  type JsonInput,
} from '../../convert/index.ts'
import { formType, graphqlDocument, languages, withoutComments } from '../bodies.ts'
import type { Scope } from './variables.ts'

export interface Payload {
  body: DraftBody
  /** What Postman adds when the request has no Content-Type. */
  type?: string
}

const extensions = new Map([
  ...languages,
  ...['png', 'jpeg', 'gif', 'webp'].map((name) => [name, `image/${name}`] as const),
  ...['pdf', 'zip'].map((name) => [name, `application/${name}`] as const),
  ['jpg', 'image/jpeg'],
  ['svg', 'image/svg+xml'],
  ['txt', 'text/plain'],
  ['csv', 'text/csv'],
  ['mp3', 'audio/mpeg'],
  ['mp4', 'video/mp4'],
])

const typeOfFile = (path: string): string =>
  extensions.get(path.slice(path.lastIndexOf('.') + 1).toLowerCase()) ?? 'application/octet-stream'

function partsOf(row: JsonInput, scope: Scope): FormPart[] {
  const name = scope.read(row.get('key'))
  const type = scope.template(
    row
      .get('contentType')
      .text()
      .replace(/[\r\n]+/g, ' '),
    row,
  )
  if (row.get('type').text() !== 'file') {
    const headers: Header[] = type ? [disposition(name), ['Content-Type', type]] : [disposition(name)]
    return [{ headers, content: { text: scope.template(row.get('value').written(), row) } }]
  }
  const source = row.get('src')
  const paths = (source.type === 'array' ? source.list() : [source]).map((path) => path.text())
  return (paths.length > 0 ? paths : ['']).map((path) => ({
    headers: [
      disposition(name, row.get('fileName').text() || baseName(path) || 'upload'),
      ['Content-Type', type || typeOfFile(path)],
    ],
    content: scope.upload(path, row),
  }))
}

function raw(body: JsonInput, scope: Scope, type: string | null): Payload | undefined {
  const language = body.get('options').get('raw').get('language').text()
  const written = body.get('raw').written()
  const text = type === null ? written : withoutComments(written, language, type)
  if (text !== written) scope.losses.unused('comments in a JSON body are left out', body)
  if (text === '') return undefined
  return { body: { text: scope.template(text, body) }, type: languages.get(language) ?? 'text/plain' }
}

function graphql(content: JsonInput, scope: Scope): Payload | undefined {
  const [operation, json] = [content.get('operationName').text(), content.get('variables').written().trim()]
  if (operation) {
    const text = scope.template(graphqlDocument(content.get('query').text(), operation, json), content)
    return { body: { text }, type: 'application/json' }
  }
  const query = scope.read(content.get('query'))
  const variables = scope.template(json, content) || undefined
  return query ? { body: { query, variables } } : undefined
}

/** `type` is the Content-Type that the request has, or null if a script may yet change that. */
export function payloadOf(body: JsonInput, scope: Scope, type: string | null): Payload | undefined {
  const mode = body.get('mode').text()
  if (mode === '' || mode === 'none') return undefined
  if (body.get('disabled').flag) return void scope.losses.unused('a disabled body is left out', body)
  switch (mode) {
    case 'raw':
      return raw(body, scope, type)
    case 'graphql':
      return graphql(body.get(mode), scope)
    case 'urlencoded': {
      const encoded = (value: JsonInput) => formEncoded(scope.template(value.written(), value))
      const text =
        body.get(mode).type === 'string'
          ? scope.read(body.get(mode))
          : joinTemplates(
              scope
                .enabled(body.get(mode), 'field')
                .flatMap((row, index) => [
                  index ? '&' : '',
                  encoded(row.get('key')),
                  '=',
                  encoded(row.get('value')),
                ]),
            )
      return text ? { body: { text }, type: formType } : undefined
    }
    case 'formdata': {
      const parts = scope.enabled(body.get(mode), 'field').flatMap((row) => partsOf(row, scope))
      return parts.length > 0 ? { body: { parts } } : undefined
    }
    case 'file': {
      const file = body.get(mode)
      const path = (file.type === 'string' ? file : file.get('src')).text()
      const text = file.type === 'object' ? file.get('content').text() : ''
      return { body: text ? { text } : scope.upload(path, file), type: typeOfFile(path) }
    }
    default:
      return void scope.losses.add(`a body in the unknown mode ${excerpt(mode)} is left out`, body)
  }
}

// Between a request of a collection and the form in which Postman's scripts read and change it.
import { unescape as decode } from 'node:querystring'
import { textOf } from '../../../collection/request/body.ts'
import type { BodyPart, Entry } from '../../../collection/syntax/document.ts'
import { type Location, OnwireError } from '../../../core/errors.ts'
import { tryParseJson } from '../../../core/json.ts'
import { bodiless, formType, graphqlDocument, languages, withoutComments } from '../bodies.ts'
import { encodeField } from './expansion.ts'
import type { BodyModel, RequestModel, Row } from './model.ts'
import { wordOf } from './names.ts'
import { withoutEscapes } from './variables.ts'

const boundary = 'onwire-7d3f0c52e9a1b8'
const isType = ({ key }: Row): boolean => /^content-type$/i.test(key)
const isGraphqlMark = ({ key, value }: Row): boolean =>
  /^x-request-type$/i.test(key) && /^graphql$/i.test(value ?? '')
const enabled = (rows: Row[] | undefined): Row[] => rows?.filter(({ disabled }) => !disabled) ?? []
export const lacking = (what: string): OnwireError =>
  new OnwireError('check-failed', `${what} is not supported in scripts`)

function formRows(text: string, delimiter: string): Row[] {
  return text
    .split(`--${delimiter}`)
    .slice(1, -1)
    .map((part) => {
      const [head = '', content = ''] = part.replace(/\n$/, '').split(/\n\n(.*)/s)
      const key = /\bname="([^"]*)"/.exec(head)?.[1] ?? ''
      const contentType = /^content-type: (.*)/im.exec(head)?.[1]
      const fileName = /\bfilename="([^"]*)"/.exec(head)?.[1]
      return fileName !== undefined
        ? { key, value: null, type: 'file', src: content.slice(2), fileName, contentType }
        : { key, value: content, type: 'text', contentType }
    })
}

function bodyOf(entry: Entry, header: Row[]): BodyModel | undefined {
  const { body } = entry
  const [mode, language] = wordOf(entry, 'body')?.split(':') ?? []
  const asRaw = (raw: string): BodyModel => ({
    mode: 'raw',
    raw,
    options: language ? { raw: { language } } : undefined,
  })
  const [first] = body
  if (!first && (mode === 'urlencoded' || mode === 'formdata')) return { mode, [mode]: [] }
  if (!first) return mode ? asRaw('') : undefined
  if (first.kind === 'file') {
    const inline = /^data:[^,]*;base64,(.*)/.exec(first.path.text)?.[1]
    return inline
      ? asRaw(Buffer.from(inline, 'base64').toString())
      : { mode: 'file', file: { src: first.path.text } }
  }
  const lines = body.map((part) => (part.kind === 'file' ? `< ${part.path.text}` : textOf(part)))
  const raw = withoutEscapes(lines.join('\n'))
  if (mode === 'raw') return asRaw(raw)
  const [, start, json] =
    (mode === 'graphql' && /^(\{"query":.*?,"operationName":"\w+")(?:,"variables":(.*))?\}$/s.exec(raw)) || []
  if (start) return { mode, graphql: { ...Object(tryParseJson(`${start}}`)), variables: json } }
  const type = header.find(isType)?.value ?? ''
  const delimiter = /^multipart\/.*boundary=(\S+)/i.exec(type)?.[1]
  if (delimiter) return { mode: 'formdata', formdata: formRows(raw, delimiter) }
  if (header.some(isGraphqlMark)) {
    const [query, variables] = raw.split(/\n\n(?=\{\s*["}])(.*)/s)
    return { mode: 'graphql', graphql: { query, variables } }
  }
  const isForm = mode === 'urlencoded' || (type.startsWith(formType) && !/^\s*[{[]\s*"/.test(raw))
  return isForm ? { mode: 'urlencoded', urlencoded: fieldsOf(raw) } : asRaw(raw)
}

export function fieldsOf(form: string): Row[] {
  return form.split('&').map((field) => {
    const [key = '', value = ''] = field.split(/=(.*)/s)
    return { key: decode(key), value: decode(value) }
  })
}

/** The headers that the import has added for the body. Postman adds them only after the scripts. */
function isImplied(row: Row, entry: Entry): boolean {
  return isGraphqlMark(row) || (isType(row) && wordOf(entry, 'implied-type') !== undefined)
}

export function toModel(entry: Entry): RequestModel {
  const header = entry.headers.map(({ name, value }) => ({
    key: withoutEscapes(name),
    value: withoutEscapes(value.text),
  }))
  return {
    method: entry.method,
    url: withoutEscapes(entry.url.text),
    header: header.filter((row) => !isImplied(row, entry)),
    body: bodyOf(entry, header),
  }
}

/** `uploads` are the files that the request names. A script cannot choose another. */
function partsOf(
  body: BodyModel,
  givenType: string | undefined,
  uploads: readonly BodyPart[],
  place: Location,
): [BodyPart[], string?] {
  const line = (text: string): BodyPart => ({ kind: 'line', line: { text, place } })
  const upload = (src: unknown): BodyPart => {
    const part = uploads.find((each) => each.kind === 'file' && each.path.text === src)
    if (!part) throw lacking('choosing a file to upload')
    return part
  }
  const field = (text: unknown): string =>
    String(text ?? '')
      .split(/\{\{([^{}]+)\}\}/)
      .map((piece, index) => (index % 2 ? `{{%${piece}}}` : encodeField(piece)))
      .join('')
  const quoted = (text: string): string => text.replace(/["\r\n]/g, encodeField)
  switch (body.mode) {
    case 'raw': {
      const text = typeof body.raw === 'string' ? body.raw : (JSON.stringify(body.raw) ?? '')
      const language = body.options?.raw?.language
      if (!text) return [[]]
      return [
        [line(withoutComments(text, language, givenType))],
        languages.get(language ?? '') ?? 'text/plain',
      ]
    }
    case 'urlencoded': {
      const fields = enabled(body.urlencoded).map(({ key, value }) => `${field(key)}=${field(value)}`)
      return fields.length > 0 ? [[line(fields.join('&'))], formType] : [[]]
    }
    case 'graphql': {
      const { query = '', operationName, variables } = body.graphql ?? {}
      const json = typeof variables === 'string' ? variables : JSON.stringify(variables)
      return [[line(graphqlDocument(query, operationName, json))], 'application/json']
    }
    case 'formdata': {
      const parts = enabled(body.formdata).flatMap(
        ({ key, value, type, src = '', fileName, contentType }) => {
          const file =
            type === 'file' ? `; filename="${quoted(fileName ?? String(src).split('/').at(-1) ?? '')}"` : ''
          const own = contentType ? `Content-Type: ${quoted(contentType)}\r\n` : ''
          const head = `--${boundary}\r\nContent-Disposition: form-data; name="${quoted(key)}"${file}\r\n${own}\r\n`
          return [
            line(head),
            file ? upload(src) : line(typeof value === 'string' ? value : (JSON.stringify(value) ?? '')),
            line('\r\n'),
          ]
        },
      )
      if (parts.length === 0) return [[]]
      return [[...parts, line(`--${boundary}--\r\n`)], `multipart/form-data; boundary=${boundary}`]
    }
    case 'file':
      return [[upload(body.file?.src)]]
    case undefined:
    case 'none':
      return [[]]
    default:
      throw lacking(`the body mode ${body.mode}`)
  }
}

/** Changes the parts of `entry` in which `model` differs from `before`. The others keep their exact bytes. */
export function applyModel(entry: Entry, model: RequestModel, before: RequestModel | undefined): void {
  const { place } = entry.url
  const differs = (part: keyof RequestModel): boolean =>
    JSON.stringify(model[part]) !== JSON.stringify(before?.[part])
  if (differs('method')) entry.method = String(model.method).toUpperCase()
  if (differs('url')) entry.url = { text: model.url.replace(/[\r\n]/g, encodeField), place }
  const isPruned = before && bodiless.has(entry.method) && wordOf(entry, 'prune') !== undefined
  const body = isPruned || model.body?.disabled ? {} : (model.body ?? {})
  let rows = enabled(model.header).filter(({ key }) => key !== '')
  const givenType = rows.findLast(isType)?.value ?? undefined
  const raw = body.mode === 'raw' ? String(body.raw) : ''
  const hasComments = withoutComments(raw, body.options?.raw?.language, givenType) !== raw
  const isNew = differs('body') || hasComments || (isPruned && entry.body.length > 0)
  if (!differs('header') && !isNew) return
  const implied = entry.headers
    .map(({ name, value }) => ({ key: name, value: value.text }))
    .filter((row) => isImplied(row, entry))
  // A body that stays as it is needs a type again if the script has removed its own.
  const [parts, type = implied.find(isType)?.value] = partsOf(body, givenType, entry.body, place)
  const ownType = isNew ? type : (implied.find(isType)?.value ?? type)
  // Without that word, nothing tells a type that the import added from a written one. The last one counts.
  const isUnknown = before !== undefined && wordOf(entry, 'body') === undefined
  if (isUnknown) rows = rows.filter((row, _, all) => !isType(row) || row === all.findLast(isType))
  const isStale =
    isUnknown && before.body !== undefined && body.mode !== before.body.mode && !differs('header')
  const isForced =
    isStale || body.mode === 'formdata' || (type === formType && !givenType?.startsWith(formType))
  if (parts.length > 0 && ownType && (givenType === undefined || isForced)) {
    const kept =
      !isNew && body.mode === 'formdata' && entry.headers.find(({ name }) => /^content-type$/i.test(name))
    rows = [
      ...rows.filter((row) => !isType(row)),
      { key: 'Content-Type', value: kept ? kept.value.text : ownType },
    ]
  }
  if (isNew) Object.assign(entry, { body: parts, hasExactBody: true })
  else rows.push(...implied.filter(isGraphqlMark))
  entry.headers = rows.map(({ key, value }) => ({ name: key, value: { text: String(value ?? ''), place } }))
}

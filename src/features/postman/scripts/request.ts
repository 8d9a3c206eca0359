// Between a request of a collection and the form in which Postman's scripts read and change it.
import { unescape as decode } from 'node:querystring'
import { textOf } from '../../../collection/request/body.ts'
import type { AuthDirective } from '../../../collection/syntax/auth-directive.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import type { BodyPart, Entry } from '../../../collection/syntax/document.ts'
import { type Location, OnwireError } from '../../../core/errors.ts'
import { encodeField } from './expansion.ts'
import type { BodyModel, RequestModel, Row } from './model.ts'
import { withoutEscapes } from './variables.ts'

const boundary = 'onwire-7d3f0c52e9a1b8'
const isType = ({ key }: Row): boolean => /^content-type$/i.test(key)
const isGraphqlMark = ({ key, value }: Row): boolean =>
  /^x-request-type$/i.test(key) && /^graphql$/i.test(value ?? '')
const enabled = (rows: Row[] | undefined): Row[] => rows?.filter(({ disabled }) => !disabled) ?? []
const lacking = (what: string): OnwireError =>
  new OnwireError('check-failed', `${what} is not supported in scripts`)

function formRows(text: string, delimiter: string): Row[] {
  return text
    .split(`--${delimiter}`)
    .slice(1, -1)
    .map((part) => {
      const [head = '', content = ''] = part.replace(/\n$/, '').split(/\n\n(.*)/s)
      const key = /\bname="([^"]*)"/.exec(head)?.[1] ?? ''
      const contentType = /^content-type: (.*)/im.exec(head)?.[1]
      return /\bfilename="/.test(head)
        ? { key, value: null, type: 'file', src: content.slice(2), contentType }
        : { key, value: content, type: 'text', contentType }
    })
}

function bodyOf({ body }: Entry, header: Row[]): BodyModel | undefined {
  const [first] = body
  if (!first) return undefined
  if (first.kind === 'file') {
    const inline = /^data:[^,]*;base64,(.*)/.exec(first.path.text)?.[1]
    return inline
      ? { mode: 'raw', raw: Buffer.from(inline, 'base64').toString() }
      : { mode: 'file', file: { src: first.path.text } }
  }
  const lines = body.map((part) => (part.kind === 'file' ? `< ${part.path.text}` : textOf(part)))
  const raw = withoutEscapes(lines.join('\n'))
  const type = header.find(isType)?.value ?? ''
  const delimiter = /^multipart\/.*boundary=(\S+)/i.exec(type)?.[1]
  if (delimiter) return { mode: 'formdata', formdata: formRows(raw, delimiter) }
  if (header.some(isGraphqlMark)) {
    const [query, variables] = raw.split(/\n\n(?=\{\s*["}])(.*)/s)
    return { mode: 'graphql', graphql: { query, variables } }
  }
  if (!/^application\/x-www-form/i.test(type) || /^\s*[{[]\s*"/.test(raw)) return { mode: 'raw', raw }
  return { mode: 'urlencoded', urlencoded: fieldsOf(raw) }
}

export function fieldsOf(form: string): Row[] {
  return form.split('&').map((field) => {
    const [key = '', value = ''] = field.split(/=(.*)/s)
    return { key: decode(key), value: decode(value) }
  })
}

export function toModel(entry: Entry): RequestModel {
  const header = entry.headers.map(({ name, value }) => ({
    key: withoutEscapes(name),
    value: withoutEscapes(value.text),
  }))
  return {
    method: entry.method,
    url: withoutEscapes(entry.url.text),
    header: header.filter((row) => !isGraphqlMark(row)),
    body: bodyOf(entry, header),
  }
}

/** `uploads` are the files that the request names. A script cannot choose another. */
function partsOf(body: BodyModel, uploads: readonly BodyPart[], place: Location): [BodyPart[], string?] {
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
      const language = body.options?.raw?.language ?? ''
      return text
        ? [[line(text)], /^(json|xml)$/.test(language) ? `application/${language}` : 'text/plain']
        : [[]]
    }
    case 'urlencoded': {
      const fields = enabled(body.urlencoded).map(({ key, value }) => `${field(key)}=${field(value)}`)
      return [[line(fields.join('&'))], 'application/x-www-form-urlencoded']
    }
    case 'graphql': {
      const { query = '', variables } = body.graphql ?? {}
      const json = typeof variables === 'string' ? variables : JSON.stringify(variables)
      return [
        [line(`{"query":${JSON.stringify(query)}${json ? `,"variables":${json}` : ''}}`)],
        'application/json',
      ]
    }
    case 'formdata': {
      const parts = enabled(body.formdata).flatMap(({ key, value, type, src = '', contentType }) => {
        const file = type === 'file' ? `; filename="${quoted(String(src).split('/').at(-1) ?? '')}"` : ''
        const own = contentType ? `Content-Type: ${quoted(contentType)}\r\n` : ''
        const head = `--${boundary}\r\nContent-Disposition: form-data; name="${quoted(key)}"${file}\r\n${own}\r\n`
        return [line(head), file ? upload(src) : line(String(value ?? '')), line('\r\n')]
      })
      return [[...parts, line(`--${boundary}--\r\n`)], `multipart/form-data; boundary=${boundary}`]
    }
    case 'file':
      return [[upload(body.file?.src)]]
    default:
      return [[]]
  }
}

function authOf(auth: NonNullable<RequestModel['auth']>, place: Location): AuthDirective | undefined {
  const { type = 'noauth' } = auth
  if (type === 'noauth') return undefined
  if (!/^(basic|digest|bearer)$/.test(type)) throw lacking(`${type} auth`)
  const given = auth[type]
  const values = Array.isArray(given)
    ? Object.fromEntries(given.map(({ key, value }: Row) => [key, value]))
    : Object(given)
  const names = type === 'bearer' ? { token: 'token' } : { user: 'username', password: 'password' }
  const words = Object.entries(names).map(
    ([ours, key]) => [ours, { text: String(values[key] ?? ''), place }] as const,
  )
  return { scheme: type, values: new Map(words), place }
}

/** Changes the parts of `step` in which `model` differs from `before`. The others keep their exact bytes. */
export function applyModel(step: Step, model: RequestModel, before: RequestModel | undefined): void {
  const { entry } = step
  const { place } = entry.url
  const differs = (part: keyof RequestModel): boolean =>
    JSON.stringify(model[part]) !== JSON.stringify(before?.[part])
  if (differs('method')) entry.method = String(model.method).toUpperCase()
  if (differs('url')) entry.url = { text: model.url.replace(/[\r\n]/g, encodeField), place }
  if (differs('auth')) step.auth = authOf(model.auth ?? {}, place)
  if (!differs('header') && !differs('body')) return
  // Of two types, the first is the one that Postman would not have added.
  let rows = enabled(model.header).filter((row, _, all) => !isType(row) || row === all.findLast(isType))
  if (differs('body')) {
    const [parts, type] = partsOf(model.body ?? {}, entry.body, place)
    const isStale =
      model.body?.mode === 'formdata' || (model.body?.mode !== before?.body?.mode && !differs('header'))
    if (type && (isStale || !rows.some(isType)))
      rows = [...rows.filter((row) => !isType(row)), { key: 'Content-Type', value: type }]
    // As for a curl command, the parts are joined as they are.
    Object.assign(entry, { body: parts, curl: {} })
  } else if (before?.body?.mode === 'graphql' && !entry.curl)
    rows.push({ key: 'X-Request-Type', value: 'GraphQL' })
  entry.headers = rows.map(({ key, value }) => ({ name: key, value: { text: String(value ?? ''), place } }))
}

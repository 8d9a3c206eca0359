// One draft as a curl command in a collection.
import { piecesOf } from '../../../../core/placeholder.ts'
import type { Content, Draft, FormPart, Template } from '../draft.ts'
import { escapeTemplate } from './escaping.ts'

interface Paths {
  pathText(path: Template): string
  store(bytes: Buffer): string | undefined
}

const hex = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`

function quoted(text: string): string {
  if (!/[\0-\x08\x0b-\x1f\x7f]/.test(text)) return `'${text.replaceAll("'", "'\\''")}'`
  return `$'${text.replace(/[\0-\x1f\x7f'\\]/g, hex)}'`
}

function dataOption(content: Content, { pathText, store }: Paths): string {
  if ('text' in content) return `--data-raw ${quoted(escapeTemplate(content.text))}`
  if ('path' in content) return `--data-binary ${quoted(`@${pathText(content.path)}`)}`
  const path = store(content.bytes)
  if (path) return `--data-binary ${quoted(`@${path}`)}`
  return `--data-raw $'${content.bytes.toString('latin1').replace(/[^\w .,:;=&-]/g, hex)}'`
}

/** Undefined for a part that curl would give other headers. */
function formOption({ headers, content }: FormPart, { pathText }: Paths): string | undefined {
  const [disposition, type, ...others] = headers.map(([name, value]) => `${name}: ${escapeTemplate(value)}`)
  const [, name, filename] =
    /^content-disposition: form-data; name="([^"=\\]+)"(?:; filename="([^"\\]+)")?$/i.exec(
      disposition ?? '',
    ) ?? []
  if (!name || others.length > 0) return undefined
  if ('text' in content && !filename && !type)
    return `--form-string ${quoted(`${name}=${escapeTemplate(content.text).replaceAll('\n', '\r\n')}`)}`
  const media = /^content-type: ([\w.+/-]+)$/i.exec(type ?? '')?.[1]
  if (!('path' in content) || !filename || !media) return undefined
  return `-F ${quoted(`${name}=@"${pathText(content.path).replace(/["\\]/g, '\\$&')}";type=${media};filename="${filename}"`)}`
}

function bodyOptions({ body }: Draft, type: string | undefined, paths: Paths): (string | undefined)[] {
  if (!body) return []
  if ('query' in body) return [undefined]
  if ('parts' in body)
    return body.parts.length > 0 && /form-data/i.test(type ?? '')
      ? body.parts.map((part) => formOption(part, paths))
      : [undefined]
  // The text of these has been written for a collection, which supplies its line ends.
  if ('text' in body && /: (multipart\/|application\/x-ndjson)/i.test(type ?? '')) return [undefined]
  return [...(type ? [] : ["-H 'Content-Type:'"]), dataOption(body, paths)]
}

/** `url` and `headers` are as a collection writes them. Undefined if no command sends the same request. */
export function curlLines(
  draft: Draft,
  url: string,
  headers: readonly string[],
  paths: Paths,
): string[] | undefined {
  const { method, body, version, directives = [] } = draft
  if (/^(WEBSOCKET|WS|GRAPHQL|GRPC|SSE)$/.test(method) || !/^(https?:|\{\{)/i.test(url)) return undefined
  const type = headers.find((line) => /^content-type:/i.test(line))
  const data = bodyOptions(draft, type, paths)
  if (data.includes(undefined)) return undefined
  const fixed = piecesOf(draft.url)
    .filter((piece) => typeof piece === 'string')
    .join('x')
  const isImplied = method === (body ? 'POST' : 'GET')
  const switches = [
    directives.some(([name]) => name === 'no-redirect') ? '' : '-L',
    /[[\]{}]/.test(fixed) ? '-g' : '',
    /\/\.\.?(\/|\?|$)/.test(fixed) ? '--path-as-is' : '',
    version === 'HTTP/1.0' ? '-0' : '',
    isImplied ? '' : method === 'HEAD' && !body ? '-I' : `-X ${method}`,
  ]
  const sent = headers.filter((line) => !(body && 'parts' in body && line === type))
  const lines = [
    ['curl', ...switches, quoted(url)].filter(Boolean).join(' '),
    // To curl, "Name:" removes a header, and "Name;" sends an empty one.
    ...sent.map((line) => `-H ${quoted(line.replace(/^([^:]*):$/, '$1;'))}`),
    ...data,
  ]
  return [lines.join(' \\\n  ')]
}

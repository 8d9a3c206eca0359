// A HAR entry's postData, which browsers often record only in part.
import { MASK } from '../../../../core/secret.ts'
import type { DraftBody, FormPart } from '../draft.ts'
import { disposition, formEncoded, type Header, upload } from '../foreign-request.ts'
import type { JsonInput, Losses } from '../json-input.ts'

/** What the request's head says about its body. */
export interface Declared {
  type: string
  length: number | undefined
}

/** Chrome and Safari record a multipart body with its files left empty. Undefined if none is. */
function withUploads(text: string, type: string, at: JsonInput, losses: Losses): FormPart[] | undefined {
  const boundary = /^multipart\/form-data\b.*?boundary="?([^";]+)/i.exec(type)?.[1]
  if (!boundary) return undefined
  const sections = `\r\n${text}`.split(`\r\n--${boundary}`).slice(1)
  if (!sections.pop()?.startsWith('--') || !sections.every((each) => each.includes('\r\n\r\n')))
    return undefined
  const parts = sections.map((section): FormPart => {
    const end = section.indexOf('\r\n\r\n')
    const [head, content] = [section.slice(0, end), section.slice(end + 4)]
    const headers = Array.from(
      head.matchAll(/^([\w-]+): *(.*)$/gm),
      ([, name = '', value = '']): Header => [name, value],
    )
    const file = content === '' && /\bfilename="([^"]+)"/.exec(head)?.[1]
    return { headers, content: file ? upload(file, at, losses) : { text: content } }
  })
  return parts.some(({ content }) => 'path' in content) ? parts : undefined
}

function partOf(param: JsonInput, losses: Losses): FormPart {
  const [value, type, file] = [
    param.get('value').text(),
    param.get('contentType').text(),
    param.get('fileName'),
  ]
  const headers = [disposition(param.get('name').text(), file.present ? file.text() : undefined)]
  if (type) headers.push(['Content-Type', type.replace(/[\r\n]+/g, ' ')])
  const absent = value === '(binary)' || (file.text() !== '' && value === '')
  return { headers, content: absent ? upload(file.text(), param, losses) : { text: value } }
}

/** Some tools record params as they were sent and some decode them, and the format does not say which. */
function formOf(params: JsonInput[], length: number | undefined, at: JsonInput, losses: Losses): string {
  const serialize = (encode: (text: string) => unknown): string =>
    params
      .map((param) => `${encode(param.get('name').text())}=${encode(param.get('value').text())}`)
      .join('&')
  const [asRecorded, encoded] = [serialize(String), serialize(formEncoded)]
  if (asRecorded === encoded) return encoded
  const couldBeSent = !/[^\w.~*+%!'()-]|%(?![0-9a-f]{2})/i.test(
    params.map((param) => param.get('name').text() + param.get('value').text()).join('.'),
  )
  if (couldBeSent && length === asRecorded.length) return asRecorded
  if (couldBeSent && length === undefined)
    losses.add(
      'a form is recorded only as params, which were taken to be decoded',
      at,
      'check its % and + signs',
    )
  return encoded
}

export function bodyOf(
  request: JsonInput,
  { type, length }: Declared,
  losses: Losses,
): DraftBody | undefined {
  const data = request.get('postData')
  const text = data.get('text').text()
  const params = data.get('params').list()
  if (text === '' && params.length > 0) {
    if (/^multipart\//i.test(type)) return { parts: params.map((param) => partOf(param, losses)) }
    return { text: formOf(params, length, data, losses) }
  }
  const hint = 'save the real body, and include it with < FILE'
  if (text === '') {
    if (length || Number(request.get('bodySize').text()) > 0)
      losses.add('a request had a body that was not recorded, and is written without it', request, hint)
    return undefined
  }
  const cut = data.get('_truncated').flag
  if (cut) losses.add('only the start of a body was recorded', data, hint)
  if ([data.get('_encoding').text(), data.get('encoding').text()].includes('base64')) {
    if (/[^\w+/=\s-]/.test(text)) throw data.get('text').syntaxError('is not Base64')
    return { bytes: Buffer.from(text, 'base64') }
  }
  if (cut || length === Buffer.byteLength(text)) return { text }
  // A binary body may be recorded as one character for each byte.
  if (length === text.length && !/[\u0100-\uffff]/.test(text)) return { bytes: Buffer.from(text, 'latin1') }
  const parts = withUploads(text, type, data, losses)
  if (parts) return { parts }
  if (text.includes('\uFFFD')) losses.add('a binary body was recorded as text, which damaged it', data, hint)
  else if (length !== undefined && !text.includes(MASK))
    losses.add('a recorded body is not as long as its Content-Length says', data, hint)
  return { text }
}

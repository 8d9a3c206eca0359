// The requests of a literal file, with the values of credential-named variables taken out again.
import { toByteString } from '../../core/fields.ts'
import { headText, isChunked, type Request } from '../../message/request.ts'
import { type Disclosure, type Message, messageOf, textIn } from './request.ts'

export interface Variant {
  /** The file compiled once more, with a mark for each secret. */
  requests: readonly Request[]
  /** The secret behind each mark. */
  values: ReadonlyMap<string, string>
}

const withoutLength = (head: string): string => head.replace(/^content-length:.*/gim, '')

export function literalMessages(
  requests: readonly Request[],
  variant: Variant,
  disclosure: Disclosure,
): Message[] {
  const pairs = [...variant.values]
    .map(([mark, value]) => [mark, toByteString(value)] as const)
    .sort((a, b) => b[1].length - a[1].length)
  const all = variant.requests.map((request) => headText(request) + textIn(request.body)).join('')
  const used = pairs.filter(([mark]) => all.includes(mark))
  const restore = (text: string): string =>
    used.reduce((rest, [mark, value]) => rest.replaceAll(mark, () => value), text)
  const marks = new Map(used.map(([mark, value]) => [value, mark]))
  const pattern = new RegExp([...marks.keys()].map((value) => value.replace(/\W/g, '\\$&')).join('|'), 'g')
  const replace = (text: string): string => text.replace(pattern, (value) => marks.get(value) ?? value)

  return requests.map((request, index) => {
    if (used.length === 0) return messageOf(request, disclosure)
    const marked = variant.requests[index]
    // A mark is not as long as its value, which may change how the body is fitted to its length.
    const isFaithful =
      marked !== undefined &&
      !isChunked(request) &&
      withoutLength(restore(headText(marked))) === withoutLength(headText(request)) &&
      restore(textIn(marked.body)) === textIn(request.body)
    return messageOf(request, disclosure, isFaithful ? { marked } : { replace })
  })
}

// The requests of a literal file, with the values of credential-named variables taken out again.
import { toByteString } from '../../../core/fields.ts'
import { headText, isChunked, type Request } from '../../../wire/message/request.ts'
import type { SecretOptions } from './placeholders.ts'
import { type Message, messageOf, textIn } from './request.ts'

export interface Variant {
  /** The file compiled once more, with a placeholder for each secret. */
  requests: readonly Request[]
  /** The secret behind each placeholder. */
  values: ReadonlyMap<string, string>
}

const withoutLength = (head: string): string => head.replace(/^content-length:.*/gim, '')

export function literalMessages(
  requests: readonly Request[],
  variant: Variant,
  secrets: SecretOptions,
): Message[] {
  const pairs = [...variant.values]
    .map(([token, value]) => [token, toByteString(value)] as const)
    .sort((a, b) => b[1].length - a[1].length)
  const all = variant.requests.map((request) => headText(request) + textIn(request.body)).join('')
  const used = pairs.filter(([token]) => all.includes(token))
  const restore = (text: string): string =>
    used.reduce((rest, [token, value]) => rest.replaceAll(token, () => value), text)
  const tokens = new Map(used.map(([token, value]) => [value, token]))
  const pattern = new RegExp([...tokens.keys()].map((value) => value.replace(/\W/g, '\\$&')).join('|'), 'g')
  const replace = (text: string): string => text.replace(pattern, (value) => tokens.get(value) ?? value)

  return requests.map((request, index) => {
    if (used.length === 0) return messageOf(request, secrets)
    const templated = variant.requests[index]
    // A placeholder is not as long as its value, which may change how the body is fitted to its length.
    const isEquivalent =
      templated !== undefined &&
      !isChunked(request) &&
      withoutLength(restore(headText(templated))) === withoutLength(headText(request)) &&
      restore(textIn(templated.body)) === textIn(request.body)
    return messageOf(request, secrets, isEquivalent ? { templated } : { replace })
  })
}

// A value out of another request or its response.
import { advice, type Hint, setting } from '../../core/advice.ts'
import { type Location, OnwireError } from '../../core/errors.ts'
import { closest } from '../../core/suggestion.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { selectFromBody } from '../query/select.ts'
import { syntaxError } from '../syntax/lines.ts'
import type { Chain } from '../syntax/template.ts'
import { type TypedText, typedText } from './typed.ts'

/** The value, or the error to throw if one is required. */
export async function resolveChain(
  chain: Chain,
  response: ReceivedResponse,
  place: Location,
): Promise<TypedText | OnwireError> {
  const { request, side, part, selector } = chain
  const missing = (what: string, hint: Hint): OnwireError =>
    new OnwireError('check-failed', `the ${side} of ${request} has ${what}`, {
      place,
      evidence: [`${request} was answered with status ${response.status}.`],
      hint,
    })
  const look = advice`run it with ${setting('name', request)} to see it`
  if (part === 'status') return typedText(response.status)
  if (part === 'body') {
    const text = side === 'request' ? response.request.body : response.text()
    if (selector === '' || selector === '*') return { text }
    return (await selectFromBody(text, selector, place)) ?? missing(`nothing at ${selector}`, look)
  }
  if (selector === '') {
    throw syntaxError(
      'the name of a header is missing',
      place,
      `write {{${request}.${side}.headers.Location}}, for example`,
    )
  }
  if (side === 'request' && response.request.withheld?.includes(selector.toLowerCase()))
    throw syntaxError(
      `the ${selector} header of ${request} holds a login of yours, which a collection may not read`,
      place,
      advice`give the collection the value, as with ${setting('var')}`,
    )
  const fields = side === 'request' ? response.request.headers : response.headers
  const found = fields.filter(([name]) => name.toLowerCase() === selector.toLowerCase())
  if (found.length > 0) return { text: found.map(([, value]) => value).join(', ') }
  const likely = closest(
    selector,
    fields.map(([name]) => name),
  )
  return missing(`no ${selector} header`, likely ? `did you mean ${likely}?` : look)
}

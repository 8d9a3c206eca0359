import type { Location } from '../../core/errors.ts'
import type { Body } from '../../wire/message/request.ts'
import { isJson } from '../query/json-value.ts'
import type { BodyPart } from '../syntax/document.ts'
import { syntaxError } from '../syntax/lines.ts'
import { type BodyContext, placeOfPart, textOf, wholeText } from './body.ts'

/** No GraphQL block opens with a quoted name, so one that does is the JSON of the variables. */
function startsVariables(parts: readonly BodyPart[], index: number): boolean {
  if (index === 0) return false
  const text = textOf(parts[index])
  const standsApart = index === parts.length - 1 && textOf(parts[index - 1])?.trim() === ''
  if (text === undefined || /^\{\{[^{}]*\}\}\s*$/.test(text)) return standsApart
  return /^\s*\{/.test(text) && /^\s*\{\s*("(?!"")|\})/.test(text + (textOf(parts[index + 1]) ?? ''))
}

/** A query and its variables as one JSON document. The variables go as written, so numbers keep their digits. */
export async function graphqlBody(
  parts: readonly BodyPart[],
  place: Location,
  context: BodyContext,
): Promise<Body> {
  // No query opens with a quoted name either: this is the whole document already.
  if (/^\s*\{\s*"(?!"")/.test(parts.slice(0, 2).map(textOf).join('')))
    return [Buffer.from(await wholeText(parts, 'json', context))]
  const found = parts.findIndex((_, index) => startsVariables(parts, index))
  const first = parts[found]
  // GraphQL escapes its strings as JSON does.
  const query = await wholeText(first ? parts.slice(0, found) : parts, 'json', context)
  if (query === '')
    throw syntaxError('this GraphQL request has no query', place, 'write it after an empty line')
  const operationName = /^\s*(?:query|mutation|subscription)\s+([A-Za-z_]\w*)/.exec(query)?.[1]
  const document = JSON.stringify({ query, operationName })
  if (!first) return [Buffer.from(document)]
  const variables = (await wholeText(parts.slice(found), 'json', context)).trim()
  // A dry run leaves a {{…}} where a response is not at hand.
  if (!isJson(variables) && !isJson(variables.replace(/\{\{[^{}]*\}\}/g, '0')))
    throw syntaxError(
      'the GraphQL variables are not valid JSON',
      placeOfPart(first),
      'write them as one JSON object',
    )
  return [Buffer.from(`${document.slice(0, -1)},"variables":${variables}}`)]
}

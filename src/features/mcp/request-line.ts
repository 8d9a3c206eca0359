// The request line of an MCP step: `MCP SERVER METHOD [NAME]`.

import type { Entry, SourceText } from '../../collection/syntax/document.ts'
import { isEmpty, maskVariables, slice, syntaxError } from '../../collection/syntax/lines.ts'
import { excerpt } from '../../core/printable.ts'
import { closest } from '../../core/suggestion.ts'

/** Each method, with what must follow it. */
const operands = {
  'tools/call': 'the name of a tool',
  'tools/list': undefined,
  'resources/read': 'a URI',
  'resources/list': undefined,
  'resources/templates/list': undefined,
  'prompts/get': 'the name of a prompt',
  'prompts/list': undefined,
} as const

export type McpMethod = keyof typeof operands

export const mcpMethods: readonly string[] = Object.keys(operands)

export interface McpLine {
  server: SourceText
  method: McpMethod
  /** A name or a URI. */
  operand: SourceText | undefined
}

/** The server may be a command of several words, so the method is what divides the line. */
export function parseMcpLine({ url, body }: Entry): McpLine {
  const words = [...maskVariables(url.text).matchAll(/\S+/g)].slice(1)
  const found = words.find(([word]) => mcpMethods.includes(word))
  if (!found) {
    const meant = words.map(([word]) => closest(word.toLowerCase(), mcpMethods)).find(Boolean)
    const hint = `write MCP SERVER METHOD, with one of ${mcpMethods.join(', ')}`
    throw syntaxError(
      'this MCP step has no server, or no method that onwire knows',
      url.place,
      meant ? `did you mean ${meant}?` : hint,
    )
  }
  const method = found[0] as McpMethod
  const operand = slice(url, found.index + method.length)
  const wanted = operands[method]
  if (wanted && operand.text === '')
    throw syntaxError(`${method} needs ${wanted}`, operand.place, 'write it at the end of this line')
  if (!wanted && operand.text !== '')
    throw syntaxError(
      `${excerpt(operand.text)} follows ${method}, which takes nothing`,
      operand.place,
      'remove it',
    )
  const content = body
    .map((part) => (part.kind === 'line' ? part.line : part.path))
    .find((line) => !isEmpty(line))
  if (content && method !== 'tools/call' && method !== 'prompts/get')
    throw syntaxError(`${method} takes no arguments`, content.place, 'remove the body')
  return { server: slice(url, 0, found.index), method, operand: wanted && operand }
}

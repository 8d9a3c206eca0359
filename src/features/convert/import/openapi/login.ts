// Finds the operation that trades credentials for a token.

import type { Json } from '../../../../collection/query/json-value.ts'
import type { Api, Operation } from './api.ts'
import { requestSchemaOf } from './body.ts'
import { type ExampleGenerator, typeOf } from './example.ts'
import { requestNameOf, wordsOf } from './names.ts'
import { resultOf } from './responses.ts'
import { listOf, objectOf } from './source.ts'

export interface Login {
  operation: Operation
  /** Where the token is in its response, as `@capture` writes it. */
  subject: string
}

/** The better a sign, the earlier. */
const loginWords = [/\b(log ?in|sign ?in)\b/, /\b(authenticat\w+|sessions?)\b/, /\b(tokens?|auth|jwt)\b/]
const otherWords = /\b(register|sign ?up|refresh|reset|forgot|verify|confirm|change)\b/
const tokenNames = [
  /^access[_-]?token$/i,
  /^((auth|bearer|jwt|session|api)[_-]?)?token$/i,
  /^(jwt|access|id_?token)$/i,
]

/** The paths of the strings in an object, and in those directly within it. */
function stringsIn(schema: Json | undefined, examples: ExampleGenerator, depth: number = 2): string[][] {
  return Object.entries(objectOf(examples.flattened(schema).properties)).flatMap(([name, property]) => {
    if (!/^[\w-]+$/.test(name)) return []
    if (typeOf(examples.flattened(property)) === 'string') return [[name]]
    return depth > 1 ? stringsIn(property, examples, depth - 1).map((path) => [name, ...path]) : []
  })
}

export function findLogin(
  operations: readonly Operation[],
  api: Api,
  examples: ExampleGenerator,
): Login | undefined {
  const candidates = operations
    .filter(({ method, path }) => method === 'POST' && !path.includes('{'))
    .map((operation) => ({
      operation,
      words: wordsOf(`${operation.path} ${requestNameOf(operation)}`).join(' '),
    }))
    .filter(({ words }) => !otherWords.test(words))
  for (const { operation } of loginWords.flatMap((sign) =>
    candidates.filter(({ words }) => sign.test(words)),
  )) {
    const hasCredentials =
      listOf(operation.node.security).some((each) => /basic/i.test(Object.keys(objectOf(each)).join())) ||
      stringsIn(requestSchemaOf(operation, api), examples).some((path) =>
        /pass|secret|key/i.test(path.join()),
      )
    const strings = stringsIn(resultOf(operation, api), examples)
    const [path] = tokenNames.flatMap((name) => strings.filter((each) => name.test(each.at(-1) ?? '')))
    if (hasCredentials && path) return { operation, subject: `body.${path.join('.')}` }
  }
  return undefined
}

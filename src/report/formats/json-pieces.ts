// A JSON document in pieces, since one that holds many bodies is longer than a string can be.
import { jsonText } from './json.ts'

/** Joined, they are `jsonText(value)`. Each value that lies `depth` deep is one piece, and is made only then. */
export function* jsonPieces(value: object, depth: number): Generator<string> {
  yield* piecesOf(value, depth, '\n')
  yield '\n'
}

function* piecesOf(value: unknown, depth: number, newLine: string): Generator<string> {
  const isSplit = depth > 0 && typeof value === 'object' && value !== null && !('toJSON' in value)
  const members = isSplit ? Object.entries(value).filter(([, item]) => item !== undefined) : []
  if (members.length === 0) {
    const text = jsonText(value as object)
    yield text.trimEnd().replaceAll('\n', newLine)
    return
  }
  const isList = Array.isArray(value)
  for (const [index, [key, item]] of members.entries()) {
    const before = index > 0 ? ',' : isList ? '[' : '{'
    yield `${before}${newLine}  ${isList ? '' : `${JSON.stringify(key)}: `}`
    yield* piecesOf(item, depth - 1, `${newLine}  `)
  }
  yield newLine + (isList ? ']' : '}')
}

// Which operations and documented statuses of an OpenAPI document a run exercised.
import type { Coverage, OperationCoverage, RunResult } from '../../../../collection/runner/result.ts'
import type { Api, Operation } from './api.ts'
import { ownServersOf, serversOf } from './servers.ts'
import { percentDecoded } from './source.ts'

/** The literal text around a segment's {parameters}: one piece when it has none. */
type Segment = string[]

interface Route {
  operation: Operation
  segments: Segment[]
  /** Of two routes that match, the one whose rank sorts first wins. */
  rank: string
}

export const pathOf = (url: string): string => url.replace(/^[^/?#]*\/\/[^/?#]*/, '').replace(/[?#].*/s, '')
const split = (path: string): string[] => path.replace(/^\.?\/|\/$/g, '').split('/')

/** Each parameter stands for at least one character. No regular expression, so no backtracking. */
function fits([first = '', ...rest]: Segment, text: string): boolean {
  const last = rest.pop()
  if (last === undefined) return text === first
  let at = first.length
  for (const piece of rest) {
    const found = text.indexOf(piece, at + 1)
    if (found < 0) return false
    at = found + piece.length
  }
  return text.startsWith(first) && text.endsWith(last) && at < text.length - last.length
}

function routesOf(operation: Operation, api: Api): Route[] {
  const own = ownServersOf(operation)
  const urls = (own.length > 0 ? own : serversOf(api)).flatMap(({ url, template }) =>
    template.startsWith('{') && !template.includes('//') ? [url] : [url, template],
  )
  const bases = new Set(urls.map((url) => pathOf(url).replace(/\/$/, '')))
  // A mock or a development server often leaves the base path out.
  return [...new Set([...bases, ''])].map((base) => {
    const path = base + operation.path.replace(/[?#].*/s, '')
    const segments = split(path).map((segment) => segment.split(/\{[^{}]*\}/).map(percentDecoded))
    const looseness = segments.map((pieces) => (pieces.length === 1 ? 0 : pieces.join('') ? 1 : 2))
    return { operation, segments, rank: `${bases.has(base) ? 0 : 1}${looseness.join('')}` }
  })
}

/** The key of the operation's responses that covers a status. */
export function documentedAs({ responses }: Operation, status: number): string | undefined {
  return [String(status), `${Math.floor(status / 100)}XX`, 'default'].find((each) => responses.has(each))
}

export function operationFinder(
  api: Api,
  operations: readonly Operation[],
): (method: string, path: string) => Operation | undefined {
  const routes = operations.flatMap((operation) => routesOf(operation, api))
  routes.sort((a, b) => (a.rank < b.rank ? -1 : a.rank > b.rank ? 1 : 0))
  return (method, path) => {
    const texts = split(path).map(percentDecoded)
    return routes.find(
      ({ operation, segments }) =>
        operation.method === method &&
        segments.length === texts.length &&
        segments.every((segment, index) => fits(segment, texts[index] ?? '')),
    )?.operation
  }
}

function operationCoverage(operation: Operation, seen: number[]): OperationCoverage {
  const { method, path, responses } = operation
  const counts = new Map([...responses.keys()].map((status) => [status, 0]))
  const undocumented = new Map<number, number>()
  for (const status of seen) {
    const key = documentedAs(operation, status)
    if (key) counts.set(key, (counts.get(key) ?? 0) + 1)
    else undocumented.set(status, (undocumented.get(status) ?? 0) + 1)
  }
  return {
    method,
    path,
    count: seen.length,
    statuses: [...counts].map(([status, count]) => ({ status, count })),
    undocumented: [...undocumented].sort(([a], [b]) => a - b).map(([status, count]) => ({ status, count })),
  }
}

/** Reads the operations at once, so that a fault in them is found before anything is sent. */
export function coverageMeter(api: Api, file: string): (run: RunResult) => Coverage {
  const operations = api.operations()
  const find = operationFinder(api, operations)
  return ({ files }) => {
    const seen = new Map(operations.map((operation): [Operation, number[]] => [operation, []]))
    const unmatched = new Map<string, Coverage['unmatched'][number]>()
    const records = files.flatMap(({ results }) => results.flatMap(({ exchanges }) => exchanges))
    for (const { request, response, protocol } of records) {
      if (!request || !response || !protocol.startsWith('HTTP')) continue
      const { method } = request
      const path = pathOf(request.target.replace(/^\/\//, '//host//'))
      const operation = find(method, path)
      const key = `${method} ${path}`
      if (operation) seen.get(operation)?.push(response.status)
      else unmatched.set(key, { method, path, count: (unmatched.get(key)?.count ?? 0) + 1 })
    }
    return {
      file,
      operations: [...seen].map(([operation, statuses]) => operationCoverage(operation, statuses)),
      unmatched: [...unmatched.values()],
    }
  }
}

// What the text of a handler says: what it is for, and which parts of a request it reads.
import type { Evaluator } from './evaluator.ts'
import type { Examples } from './example.ts'
import type { Body, QueryParameter, Route } from './router.ts'
import { lastName } from './syntax/tree.ts'
import { Closure, External, isText, type Language, type Site, type Value } from './values.ts'

interface Tools {
  evaluator: Evaluator
  examples: Examples
}

const textOf = ({ node, scope }: Closure): string => scope.file?.text.slice(node.from, node.to) ?? ''

/** A handler, seen through wrappers such as `asyncHandler(list)` and `http.HandlerFunc(list)`. */
export function closureOf(handler: Value): Closure | undefined {
  if (handler instanceof External) return handler.call?.args.map(closureOf).find(Boolean)
  return handler instanceof Closure ? handler : undefined
}

/** With the functions that it passes its request to. */
function sourceOf(handler: Value, depth: number = 2): string {
  const closure = closureOf(handler)
  if (!closure) return ''
  const text = textOf(closure)
  const called =
    depth > 0 ? [...text.matchAll(/(?<![.\w])(\w+)(?:\.ServeHTTP)?\((?:w, r|req|request)\b/g)] : []
  const inner = called.slice(0, 8).map(([, name = '']) => closure.scope.holderOf(name)?.get(name))
  return [text, ...inner.map((each) => (each === closure ? '' : sourceOf(each, depth - 1)))].join('\n')
}

/** The members of `req.body` or `req.query` that JavaScript reads, with their defaults. */
function membersRead(text: string, part: string): Map<string, string | undefined> {
  const object = String.raw`\b(?:req|request)\.${part}\b`
  const found = new Map<string, string | undefined>()
  const read = new RegExp(
    String.raw`\{([^{}]{1,2000})\}(?:\s*:\s*\w+)?\s*=\s*${object}(?![.[?])|${object}(?:\??\.(\w+)\b(?!\()|\[["']([\w-]+)["']\])`,
    'g',
  )
  for (const [, names, dotted, quoted] of text.matchAll(read))
    for (const piece of names?.split(',') ?? [dotted ?? quoted ?? '']) {
      const [, name, fallback] = /^\s*([\w-]+)[^=]*(?:=\s*["']?([\w.-]+))?/.exec(piece) ?? []
      if (name) found.set(name, found.get(name) ?? fallback)
    }
  return found
}

export function bodyRead(handler: Value, examples: Examples): Body | undefined {
  const names = [...membersRead(sourceOf(handler), 'body').keys()]
  return names.length > 0
    ? { example: Object.fromEntries(names.map((name) => [name, examples.named(name)])) }
    : undefined
}

const queryReads: Partial<Record<Language, RegExp>> = {
  python:
    /\brequest\.(?:args|GET|query_params)(?:\.get(?:list)?\(|\[)\s*["']([\w.[\]-]+)["'](?:,\s*(?:default=)?(?:["']([^"'\n]*)["']|(\d+)))?/g,
  go: /(?:\.(?:Default)?Query(?:Param|Array)?|\b(?:Query\(\)|q|query)\.Get)\("([\w.[\]-]+)"(?:,\s*"([^"\n]*)")?/g,
}

/** Parameters with a type: FastAPI's plain ones, NestJS's `@Query` and Spring's `@RequestParam`. */
function declaredQuery(
  { node, scope }: Closure,
  route: Route,
  { evaluator, examples }: Tools,
): QueryParameter[] {
  return node.params.flatMap(({ name, type, value, decorators }): QueryParameter[] => {
    const [mark] = evaluator.members.annotations(decorators, scope, /^(Query|RequestParam)$/)
    const example = (): unknown => examples.of(type, scope, name)
    const marker = [
      ...(type?.kind === 'index' && lastName(type) === 'Annotated' ? type.keys : []),
      value,
    ].find((each) => each?.kind === 'call')
    if (mark) {
      const key = [mark.args[0], mark.named.get('name'), mark.named.get('value')].find(isText)
      const made = example()
      if (!key && typeof made === 'object' && made && !Array.isArray(made))
        return Object.keys(made).map((each) => ({ name: each, isOptional: true }))
      const fallback = mark.named.get('defaultValue') ?? evaluator.evaluate(value, scope)
      const isOptional = mark.named.get('required') === false || lastName(type) === 'Optional'
      return [{ name: key ?? name, value: fallback ?? (isOptional ? undefined : made), isOptional }]
    }
    const isPlain =
      route.hasTypedQuery && !route.path.includes(`{${name}`) && lastName(marker) === (marker ? 'Query' : '')
    const made = isPlain ? example() : undefined
    if (made === undefined || (typeof made === 'object' && !Array.isArray(made))) return []
    const given = evaluator.arguments(marker?.kind === 'call' ? marker.args : [], scope)
    const fallback =
      value && value !== marker
        ? evaluator.evaluate(value, scope)
        : (given.args[0] ?? given.named.get('default'))
    const isOptional = fallback === null || given.args[0] === null || given.named.get('default') === null
    const alias = [given.named.get('alias')].find(isText)
    return [
      {
        name: alias ?? name,
        value: isOptional ? undefined : typeof fallback === 'object' ? made : (fallback ?? made),
        isOptional,
      },
    ]
  })
}

/** `route.path` is its full path. */
export function queryOf(route: Route, tools: Tools): QueryParameter[] {
  const { language } = route.site.file
  const text = sourceOf(route.handler)
  const pattern = queryReads[language]
  const read = pattern
    ? [...text.matchAll(pattern)].map(([, name = '', quoted, number]) => [name, quoted ?? number] as const)
    : [...membersRead(text, 'query')]
  const closure = closureOf(route.handler)
  const all = [
    ...(route.query?.() ?? []),
    ...(closure ? declaredQuery(closure, route, tools) : []),
    ...read.map(([name, value]) => ({ name, value })),
  ]
  return all.filter(({ name }, index) => all.findIndex((other) => other.name === name) === index)
}

/** The methods that a Go handler asks about. */
export function methodsAsked(handler: Value): string[] {
  const asked = sourceOf(handler).matchAll(
    /(?:\.Method\s*[=!]=|case)\s*(?:http\.Method(\w+)|"(GET|POST|PUT|PATCH|DELETE)")/g,
  )
  return [...new Set([...asked].map(([, constant, text]) => (constant ?? text ?? '').toUpperCase()))]
}

/** The comment that ends on the line above, or above the annotations there. */
function commentAbove({ file, at }: Site): string {
  const lines = file.text
    .slice(Math.max(at - 4000, 0), at)
    .split('\n')
    .slice(0, -1)
    .map((line) => line.trim())
  while (/^@/.test(lines.at(-1) ?? '')) lines.pop()
  const start = lines.findLastIndex((line) => !/^(\/\/|\/\*|\*|# )/.test(line)) + 1
  return lines
    .slice(start)
    .map((line) =>
      line
        .replace(/^(\/\/+|\/\*+|\*+(?!\/)|#)|\*+\/$/g, '')
        .trim()
        .replace(/^@(desc(ription)?|summary)\b\s*/i, ''),
    )
    .filter((line) => !/^(@|eslint|nolint|TODO|FIXME|\w+ godoc$|\W*$)|\w\(.*[({;]$|\w\.\w+\(/.test(line))
    .join('\n')
}

export function descriptionOf({ handler, site, summary }: Route): string {
  const closure = closureOf(handler)
  const file = closure?.scope.file
  const docstring =
    file?.language === 'python' && closure && /:\n\s*r?("""|''')(.*?)\1/s.exec(textOf(closure))?.[2]
  const own = closure && file ? commentAbove({ file, at: closure.node.from }) : ''
  const text = [summary, docstring || own || commentAbove(site)].filter(Boolean).join('\n')
  return text
    .replace(/^[ \t]+/gm, '')
    .trim()
    .slice(0, 1000)
}

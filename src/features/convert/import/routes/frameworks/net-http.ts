// Go's net/http, with the patterns of Go 1.22.
import { guardAround } from '../guards.ts'
import { methodsAsked } from '../handler.ts'
import { braceParameters, type Call, Router } from '../router.ts'
import type { Expr } from '../syntax/tree.ts'
import { Closure, External, textOf, type Value } from '../values.ts'
import type { Analysis, Framework } from './framework.ts'
import { add } from './go.ts'

/** What a handler was made of. Middleware hides that, so the names among its arguments are looked up. */
function partsOf(value: Value, expr: Expr | undefined, call: Call, analysis: Analysis): Value[] {
  const unwrapped = (each: Value): Value[] =>
    each instanceof External ? [each, ...(each.call?.args.flatMap(unwrapped) ?? [])] : [each]
  const within = (each: Expr | undefined): Value[] => {
    if (each?.kind === 'call') return each.args.flatMap((argument) => within(argument.value))
    const isPlain = each?.kind === 'name' || each?.kind === 'member' || each?.kind === 'function'
    return isPlain && call.scope ? [analysis.evaluator.evaluate(each, call.scope)] : []
  }
  return [...(expr?.kind === 'call' ? within(expr).flatMap(unwrapped) : []), ...unwrapped(value)]
}

function strippedBy(expr: Expr | undefined, call: Call, analysis: Analysis): string {
  const { scope } = call
  if (expr?.kind !== 'call' || !scope) return ''
  if ('name' in expr.callee && expr.callee.name === 'StripPrefix')
    return textOf(analysis.evaluator.evaluate(expr.args[0]?.value, scope)).replace(/\/$/, '')
  return expr.args.map(({ value }) => strippedBy(value, call, analysis)).join('')
}

function handle(router: Router, call: Call, analysis: Analysis): null {
  const { args, written, site } = call
  const expr = written?.[1]?.value
  const parts = partsOf(args[1], expr, call, analysis)
  const guard = guardAround(expr)
  const child = parts.find((each) => each instanceof Router)
  // The router that is made here tells the search that this place has been understood.
  const here = analysis.router('part', site)
  router.mounts.push({ prefix: '', child: here, guard })
  if (child) here.mounts.push({ prefix: strippedBy(expr, call, analysis), child })
  if (child || parts.some((each) => each instanceof External && /^FileServer/.test(each.name))) return null
  const [, method, path = ''] = /^(?:([A-Z]+)\s+)?(?:[\w.-]+(?=\/))?(.*)$/s.exec(textOf(args[0])) ?? []
  const handler = parts.find((each) => each instanceof Closure)
  const asked = method ? [method] : methodsAsked(handler)
  return add(
    { ...call, router: here, written: [] },
    asked.length > 0 ? asked : ['ANY'],
    path,
    handler,
    analysis,
  )
}

export const netHttp: Framework = {
  name: 'net/http',
  language: 'go',
  evidence: /\bhttp\.(NewServeMux|Handle|HandleFunc)\(/,
  types: { part: /^net\/http\.ServeMux$/ },
  port: 8080,
  joint: 'exact',
  parameters: (path) => braceParameters(path.replace('{$}', '').replace('...}', '}')),
  model(analysis) {
    let defaultMux: Router | undefined
    return {
      call(call) {
        const { router, callee, name, site } = call
        if (callee?.path === 'net/http.NewServeMux') return analysis.router('app', site)
        if (!/^Handle(Func)?$/.test(name)) return undefined
        if (router) return handle(router, call, analysis)
        if (callee?.path !== `net/http.${name}`) return undefined
        defaultMux ??= analysis.router('app', site)
        return handle(defaultMux, call, analysis)
      },
    }
  },
}

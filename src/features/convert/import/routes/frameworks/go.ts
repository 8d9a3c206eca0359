// Gin, Echo and Chi.
import { guardAround, guardIn } from '../guards.ts'
import { type Body, braceParameters, type Call, colonParameters, Router } from '../router.ts'
import { Closure, External, Scope, textOf, type Value } from '../values.ts'
import { type Analysis, type Framework, methodNamed, methodsIn, nameOf } from './framework.ts'

/** The struct that the handler decodes the body into. */
function bodyOf(handler: Value, { evaluator, examples }: Analysis): Body | undefined {
  const run = handler instanceof External ? handler.call?.args[0] : handler
  let body: Body | undefined
  evaluator.listener = (name, args) => {
    if (!/^((Should|Must)?Bind(JSON|With|BodyWith\w*)?|Decode(JSON)?)$/.test(name)) return
    for (const each of args)
      if (each instanceof Scope && each.type) body ??= { example: examples.ofClass(each.type) }
  }
  if (run instanceof Closure) evaluator.apply(run)
  evaluator.listener = undefined
  return body
}

export function add(
  { router, site, args, written = [] }: Call,
  methods: string[],
  path: Value,
  handler: Value,
  analysis: Analysis,
): null {
  const middleware = written.filter((_, index) => args[index] !== handler && typeof args[index] !== 'string')
  const guard = guardIn(middleware) ?? guardAround(written[args.lastIndexOf(handler)]?.value)
  for (const method of methods)
    router?.routes.push({
      method,
      path: textOf(path),
      site,
      name: nameOf(handler),
      handler,
      guard,
      body: () => bodyOf(handler, analysis),
    })
  return null
}

/** Gin takes its handler last, and Echo takes it before the middleware. */
function upperCaseModel(
  analysis: Analysis,
  maker: RegExp,
  handlerOf: (args: Value[]) => Value,
): (call: Call) => Value {
  return (call) => {
    const { router, callee, name, args, site, written = [] } = call
    if (callee && maker.test(callee.path)) return analysis.router('app', site)
    if (!router) return undefined
    const method = methodNamed(name)
    if (method) return add(call, [method], args[0], handlerOf(args.slice(1)), analysis)
    if (/^(Handle|Add|Match)$/.test(name))
      return add(call, methodsIn(args[0]), args[1], handlerOf(args.slice(2)), analysis)
    if (name === 'Group') return router.group(textOf(args[0]), site, guardIn(written.slice(1)))
    if (name === 'Use') return router.protect(guardIn(written))
    return name === 'Host' ? router : undefined
  }
}

export const gin: Framework = {
  name: 'Gin',
  language: 'go',
  evidence: /"github\.com\/gin-gonic\/gin"/,
  types: { app: /\/gin\.Engine$/, part: /\/gin\.(RouterGroup|IRouter|IRoutes)$/ },
  port: 8080,
  joint: 'slash',
  parameters: colonParameters,
  model: (analysis) => ({ call: upperCaseModel(analysis, /\/gin\.(New|Default)$/, (args) => args.at(-1)) }),
}

export const echo: Framework = {
  name: 'Echo',
  language: 'go',
  evidence: /"github\.com\/labstack\/echo(\/v\d+)?"/,
  types: { app: /\/echo\.Echo$/, part: /\/echo\.Group$/ },
  port: 1323,
  joint: 'exact',
  parameters: colonParameters,
  model: (analysis) => ({ call: upperCaseModel(analysis, /\/echo\.New$/, (args) => args[0]) }),
}

export const chi: Framework = {
  name: 'Chi',
  language: 'go',
  evidence: /"github\.com\/go-chi\/chi(\/v\d+)?"/,
  types: { part: /\/chi\.(Router|Mux)$/ },
  port: 3000,
  joint: 'trim',
  parameters: braceParameters,
  model(analysis) {
    const made: Router[] = []
    const served = new Set<Value>()
    let hasLostMount = false
    return {
      call(call) {
        const { router, callee, name, args, named, site, written = [] } = call
        const [first, second] = args
        if (callee && /\/chi\.New(Router|Mux)$/.test(callee.path))
          return made[made.push(analysis.router('app', site)) - 1]
        if (/^net\/http\.(ListenAndServe|Serve)/.test(callee?.path ?? ''))
          served.add(args.at(-1) ?? undefined).add(named.get('Handler'))
        if (!router) return undefined
        const method = methodNamed(name)
        if (method) return add(call, [method], first, second, analysis)
        if (/^Method(Func)?$/.test(name)) return add(call, methodsIn(first), second, args[2], analysis)
        if (/^Handle(Func)?$/.test(name)) {
          const [, stated = 'ANY', path] = /^(?:([A-Z]+) +)?(.*)$/s.exec(textOf(first)) ?? []
          return add(call, [stated], path, second, analysis)
        }
        if (name === 'Route' || name === 'Group') {
          const child = router.group(name === 'Route' ? textOf(first) : '', site)
          const run = args.at(-1)
          if (run instanceof Closure) analysis.evaluator.apply(run, { args: [child], named: new Scope() })
          return child
        }
        if (name === 'Use') return router.protect(guardIn(written))
        if (name === 'With') return router.group('', site, guardIn(written))
        if (name !== 'Mount') return undefined
        const child = second instanceof Router ? second : analysis.evaluator.members.embeddedRouter(second)
        if (child) router.mounts.push({ prefix: textOf(first), child })
        else if (!(second instanceof Closure)) router.report('what is mounted here is not known', site)
        hasLostMount ||= !child && !(second instanceof External || second instanceof Closure)
        served.add(router)
        return null
      },
      finish() {
        // Chi makes apps and their parts alike, so any other router may be the one that was not followed.
        if (hasLostMount)
          for (const router of made)
            if (!served.has(router) && router.mounts.every(({ child }) => !served.has(child)))
              router.role = 'part'
      },
    }
  },
}

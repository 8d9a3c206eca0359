// Flask, with the resources of Flask-RESTful, Flask-RESTX and flask-smorest.
import { guardIn } from '../guards.ts'
import { angleParameters, type Call, Router } from '../router.ts'
import { type Expr, lastName } from '../syntax/tree.ts'
import { Class, Closure, External, listed, optionOf, textOf, type Value } from '../values.ts'
import { type Analysis, type Framework, methodNamed, methodsIn, nameOf } from './framework.ts'

/** As `@auth.route(…)` is, on a blueprint of that name. */
const isRouting = (decorator: Expr): boolean =>
  lastName(decorator) === 'route' || !!methodNamed(lastName(decorator))

function addView(
  router: Router,
  paths: Value[],
  view: Value,
  { named, site, name }: Call,
  { evaluator: { members } }: Analysis,
): void {
  const [type] = listed(view)
  let methods = [methodNamed(name) ?? 'GET']
  if (named.has('methods')) methods = methodsIn(named.get('methods'))
  else if (type instanceof Class) {
    const stated = members.get(type, 'methods')
    const defined = members
      .methods(type)
      .flatMap(({ node }) => (node.name === 'all' ? [] : (methodNamed(node.name) ?? [])))
    if (Array.isArray(stated)) methods = methodsIn(stated)
    else if (defined.length > 0) methods = defined
  } else if (
    name === 'add_resource' ||
    (view !== undefined && !nameOf(view) && !(view instanceof External))
  ) {
    router.report('the methods of this view are not known', site)
    return
  }
  for (const path of paths)
    for (const method of new Set(methods)) {
      const handler = type instanceof Class ? members.get(type, method.toLowerCase()) : view
      const guard = guardIn(
        handler instanceof Closure ? handler.node.decorators.filter((each) => !isRouting(each)) : [],
      )
      router.routes.push({ method, path: textOf(path), site, name: nameOf(view), handler, guard })
    }
}

function mount(parent: Value, child: Value, prefix: string | undefined): void {
  if (parent instanceof Router && child instanceof Router)
    parent.mounts.push({ prefix: prefix ?? '', child, replacesPrefix: prefix !== undefined })
}

export const flask: Framework = {
  name: 'Flask',
  language: 'python',
  evidence: /^\s*(from|import) (api)?flask/m,
  types: { app: /^flask\.Flask$/, part: /^flask\.Blueprint$/ },
  port: 5000,
  joint: 'slash',
  parameters: angleParameters,
  model: (analysis) => ({
    call(call) {
      const { router, callee, name, args, named, site, decorated } = call
      const [first, second] = args
      if (callee && /^(api)?flask/.test(callee.path)) {
        if (/^(API)?Flask$/.test(name)) return analysis.router('app', site)
        if (/^(API)?Blueprint$/.test(name))
          return analysis.router('part', site, optionOf(named, 'url_prefix'))
        if (name === 'Namespace' && /rest/.test(callee.path))
          return analysis.router(
            'part',
            site,
            optionOf(named, 'path', `/${textOf(first ?? named.get('name'))}`),
          )
        if (name !== 'Api') return undefined
        const api = analysis.router('part', site, optionOf(named, 'prefix'))
        mount(first ?? named.get('app'), api, undefined)
        return api
      }
      if (!router) return undefined
      if (name === 'init_app') mount(first, router, undefined)
      else if (name === 'namespace') return router.group(optionOf(named, 'path', `/${textOf(first)}`), site)
      else if (name === 'register_blueprint' || name === 'add_namespace') {
        const prefix = named.get('url_prefix') ?? named.get('path') ?? second
        const isGiven = prefix !== null && (named.has('url_prefix') || named.has('path') || args.length > 1)
        mount(router, first, isGiven ? textOf(prefix) : undefined)
        if (!(first instanceof Router))
          router.report(
            `this blueprint ${first instanceof External ? 'comes from a package' : 'is not known'}`,
            site,
          )
      } else if (name === 'add_resource') addView(router, args.slice(1), first, call, analysis)
      else if (name === 'add_url_rule')
        addView(router, [first ?? named.get('rule')], args[2] ?? named.get('view_func'), call, analysis)
      else if (/^(route|resource)$/.test(name) || methodNamed(name))
        addView(router, args.length > 0 ? args : [named.get('rule')], decorated, call, analysis)
      return null
    },
  }),
}

// Express.
import { guardAround, guardIn } from '../guards.ts'
import { bodyRead } from '../handler.ts'
import { type Body, type Call, colonParameters, Router } from '../router.ts'
import { Closure, External, GAP, isText, listed, textOf, type Value } from '../values.ts'
import { type Analysis, type Framework, methodNamed, nameOf } from './framework.ts'

/** From `req: Request<Params, Answer, Body>`, or else from the fields that the handler reads. */
function bodyOf(handler: Value, { examples }: Analysis): Body | undefined {
  const type = handler instanceof Closure ? handler.node.params[0]?.type : undefined
  const declared =
    handler instanceof Closure && type?.kind === 'index' && examples.body(type.keys[2], handler.scope)
  return declared || bodyRead(handler, examples)
}

function use(router: Router, { args, site, written = [] }: Call): void {
  const [first] = args
  // What is not known may be middleware or a path. Middleware from a package has been called.
  const isPath =
    listed(first).some((each) => typeof each === 'string') ||
    (args.length > 1 && first instanceof External && (!first.call || /^(get|RegExp$)/.test(first.name)))
  const isDoubtful = first === undefined && args.length > 1
  const prefixes = isPath ? listed(first).map(textOf) : [isDoubtful ? GAP : '']
  // A router may have such a name too, and is no guard.
  const guard = guardIn(written.filter((_, index) => !(args[index] instanceof Router)))
  const isMount = args.flat().some((each) => each instanceof Router)
  if (!isMount) for (const prefix of prefixes) router.protect(guard, prefix)
  for (const child of args.flat())
    if (child instanceof Router) for (const prefix of prefixes) router.mounts.push({ prefix, child, guard })
  const last = args.at(-1)
  if (last instanceof External && isText(first) && /router|routes/i.test(last.path))
    router.report(`the routes under ${first} come from a package`, site)
}

export const express: Framework = {
  name: 'Express',
  language: 'javascript',
  evidence: /["']express(-promise-router)?["']/,
  types: { app: /^express\.(Express|Application)$/, part: /^express\.I?Router$/ },
  port: 3000,
  joint: 'trim',
  parameters: colonParameters,
  model(analysis) {
    /** What `route(path)` gave: its methods take no path. */
    const chains = new Set<Router>()
    return {
      call(call) {
        const { router, callee, name, args, site, written = [] } = call
        if (callee?.path === 'express') return analysis.router('app', site)
        if (/^express(\.Router|-promise-router)$/.test(callee?.path ?? ''))
          return analysis.router('part', site)
        if (!router) return undefined
        if (name === 'use') use(router, call)
        if (name === 'route') {
          const chain = analysis.router('part', site)
          for (const path of listed(args[0])) router.mounts.push({ prefix: textOf(path), child: chain })
          chains.add(chain)
          return chain
        }
        const method = methodNamed(name === 'del' ? 'delete' : name)
        const isChain = chains.has(router)
        // With one argument, `get` reads a setting. In a chain, `all` adds middleware.
        if (name === 'get' && !isChain && args.length < 2) return undefined
        const handler = args.flat().at(-1)
        if (isChain && method === 'ANY') router.protect(guardIn(written))
        if (method && !(isChain && method === 'ANY'))
          for (const path of isChain ? [''] : listed(args[0]))
            router.routes.push({
              method,
              path: textOf(path),
              site,
              name: nameOf(handler),
              handler,
              guard: guardIn(written.slice(isChain ? 0 : 1, -1)) ?? guardAround(written.at(-1)?.value),
              body: () => bodyOf(handler, analysis),
            })
        return router
      },
    }
  },
}

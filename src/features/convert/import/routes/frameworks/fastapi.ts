// FastAPI.
import { guardIn } from '../guards.ts'
import { type Body, braceParameters, Router } from '../router.ts'
import { type Expr, lastName } from '../syntax/tree.ts'
import { Class, Closure, External, GAP, optionOf, textOf, type Value } from '../values.ts'
import { type Analysis, type Framework, methodNamed, methodsIn, nameOf } from './framework.ts'

/** A parameter is in the body if it says so, or if its type is a model and it says nothing. */
function bodyOf(handler: Value, { evaluator, examples }: Analysis): Body | undefined {
  if (!(handler instanceof Closure)) return undefined
  const { node, scope } = handler
  const fields: [string, unknown][] = []
  let isForm = false
  let isEmbedded = false
  for (const { name, type: written, value } of node.params) {
    const [type, marker = value]: (Expr | undefined)[] =
      written?.kind === 'index' && lastName(written) === 'Annotated' ? written.keys : [written]
    const source = marker?.kind === 'call' ? lastName(marker) : ''
    if (lastName(type) === 'OAuth2PasswordRequestForm')
      return { example: { username: 'string', password: 'string' }, isForm: true }
    const inner = type?.kind === 'index' ? type.keys[0] : type?.kind === 'operator' ? type.operands[0] : type
    const model = evaluator.evaluate(inner, scope)
    const isModel = model instanceof Class && !model.node.isEnum
    if (source === 'File' || lastName(inner) === 'UploadFile') return undefined
    if (!/^(Body|Form)$/.test(source) && !(source === '' && isModel)) continue
    const options = evaluator.arguments(marker?.kind === 'call' ? marker.args : [], scope).named
    isForm ||= source === 'Form'
    isEmbedded ||= options.get('embed') === true || (source === 'Form' && !isModel)
    fields.push([optionOf(options, 'alias', name), examples.of(type, scope, name)])
  }
  return (
    fields[0] && {
      example: fields.length > 1 || isEmbedded ? Object.fromEntries(fields) : fields[0][1],
      isForm,
    }
  )
}

export const fastapi: Framework = {
  name: 'FastAPI',
  language: 'python',
  evidence: /^\s*(from|import) fastapi\b/m,
  types: { app: /^fastapi\.FastAPI$/, part: /^fastapi\.APIRouter$/ },
  port: 8000,
  joint: 'exact',
  parameters: braceParameters,
  model: (analysis) => ({
    call({ router, callee, name, args, named, site, decorated, written = [] }) {
      const guard = guardIn(written.filter((each) => each.name === 'dependencies'))
      if (callee && /^fastapi.*\.(FastAPI|APIRouter|InferringRouter)$/.test(callee.path))
        return analysis
          .router(name === 'FastAPI' ? 'app' : 'part', site, optionOf(named, 'prefix'))
          .protect(guard)
      if (!router) return undefined
      const path = textOf(args[0] ?? named.get('path'))
      const method = methodNamed(name)
      if (name === 'include_router' || name === 'mount') {
        const child = name === 'mount' ? (args[1] ?? named.get('app')) : (args[0] ?? named.get('router'))
        const prefix = name === 'mount' ? path.replace(/\/$/, '') : optionOf(named, 'prefix')
        if (child instanceof Router) router.mounts.push({ prefix, child, guard })
        else if (name !== 'mount')
          router.report(
            `this router ${child instanceof External ? 'comes from a package' : 'is not known'}`,
            site,
          )
      } else if (/websocket/.test(name)) router.report('this is a WebSocket route', site)
      else if (method || /^(add_)?(api_)?route$/.test(name)) {
        const handler = decorated ?? args[1] ?? named.get('endpoint')
        const params = handler instanceof Closure ? handler.node.params : []
        const needed = params.flatMap(({ type, value }) =>
          lastName(type).includes('Current') || type?.kind === 'index' ? [type, value] : [value],
        )
        for (const each of method
          ? [method]
          : named.has('methods')
            ? methodsIn(named.get('methods'))
            : ['GET'])
          router.routes.push({
            method: each,
            path,
            site,
            name: nameOf(handler),
            handler,
            summary: optionOf(named, 'summary').replaceAll(GAP, '…'),
            guard: guard ?? guardIn(needed),
            hasTypedQuery: true,
            body: () => bodyOf(handler, analysis),
          })
      }
      return null
    },
  }),
}

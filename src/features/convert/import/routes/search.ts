// Finds the routes of a code base, and lists the places that declare one that cannot be worked out.
import { Evaluator } from './evaluator.ts'
import { Examples } from './example.ts'
import { django } from './frameworks/django.ts'
import { express } from './frameworks/express.ts'
import { fastapi } from './frameworks/fastapi.ts'
import { fastify } from './frameworks/fastify.ts'
import { flask } from './frameworks/flask.ts'
import type { Framework, Model } from './frameworks/framework.ts'
import { chi, echo, gin } from './frameworks/go.ts'
import { nest } from './frameworks/nest.ts'
import { netHttp } from './frameworks/net-http.ts'
import { spring } from './frameworks/spring.ts'
import { queryOf } from './handler.ts'
import { portOf } from './port.ts'
import { loadGrammar, Project } from './project.ts'
import { fullPath, type Route, Router } from './router.ts'
import { GAP, type Language, type Site, type SourceFile } from './values.ts'

export const frameworks: readonly Framework[] = [
  express,
  fastify,
  nest,
  fastapi,
  flask,
  django,
  spring,
  gin,
  echo,
  chi,
  netHttp,
]

export interface CodeBase {
  files: readonly SourceFile[]
  /** Files such as go.mod, by path. The key "." has the name of the top folder. */
  settings: ReadonlyMap<string, string>
}

export interface Problem {
  site: Site
  message: string
}

export interface Findings {
  /** Each with its full path, in which a parameter is `{name}`. */
  routes: (Route & { framework: Framework; needsPrefix?: boolean })[]
  problems: Problem[]
  /** The first that the code listens on. */
  port?: number
}

/** Only files that hold such text are read for their own sake. Others are read when one of these needs them. */
const starts: Record<Language, RegExp> = {
  javascript:
    /express|fastify|@(Controller|Module)\b|NestFactory|setGlobalPrefix|enableVersioning|\b(app|router|server)\b/i,
  python:
    /fastapi|flask|urlpatterns|router|blueprint|@[\w.]+\.(route|get|post|put|patch|delete)\(|add_(url_rule|resource)/i,
  go: /gin-gonic|labstack|go-chi|^func main\(|\.(GET|POST|Group|Route|Mount|Handle|HandleFunc)\(/m,
  java: /Controller\b|Mapping\b/,
}
const maxVisits = 200_000

const keyOf = ({ file, at }: Site): string => `${file.path}:${at}`

// A second, cruder look: text that has the shape of a route, where following the code found none.

/** Each match starts where the route's site would be. */
const shapes: Record<Language, RegExp> = {
  javascript:
    /(?<=(?:[aA]pp|[rR]outer|[rR]outes?|[sS]erver|fastify|instance)\s{0,40}\.)(?:(?:get|post|put|patch|delete|all)(?:<[^()]{0,200}>)?\([^,()]{1,200},|route\()|(?<=\.)route\(\{|(?<=@)(?:Get|Post|Put|Patch|Delete|All)\(/g,
  python:
    /(?<=@[\w.]{1,80}\.)(?<!mock\.)(?:route|api_route|get|post|put|patch|delete)\(|(?<=\.)(?:add_url_rule|add_api_route|add_resource)\(|(?<=[rR]outer\.)register\(|(?<![\w.]|def )(?:re_)?path\(\s*r?["'][^"'\n]*["'],/g,
  go: /(?<=\.)(?:(?:GET|POST|PUT|PATCH|DELETE)\([^,()]{1,200},|(?:Get|Post|Put|Patch|Delete|Any|Handle|HandleFunc)\("(?:[A-Z]+ )?\/[^"]*",)/g,
  java: /@(?:Get|Post|Put|Patch|Delete)Mapping\b|@RequestMapping\((?=[^()]{0,300}\bmethod\b)|\bRouterFunction<|@RepositoryRestResource\b/g,
}

/** In a file that names the framework, a router can have any name. */
const anyReceiver = /(?<=\w\.)(?:get|post|put|patch|delete)\(\s*["'`]\/[^,()]{0,200},/g

function suspectsIn(project: Project, known: readonly Site[]): Site[] {
  const places = new Map<SourceFile, Set<number>>()
  for (const { file, at } of known) places.set(file, (places.get(file) ?? new Set<number>()).add(at))
  return [...project.files.values()].flatMap((file) => {
    // A Feign client declares its requests with Spring's annotations.
    if (file.text.includes('@FeignClient')) return []
    const isServer =
      file.language === 'javascript' && /["'](express|fastify)["']|\(req(uest)?, re(s|ply)/.test(file.text)
    const matches = [
      ...file.text.matchAll(shapes[file.language]),
      ...(isServer ? file.text.matchAll(anyReceiver) : []),
    ]
    return [...new Set(matches.map(({ index }) => index))]
      .filter(
        (at) =>
          !places.get(file)?.has(at) && !/Comment|String/.test(project.treeOf(file).resolveInner(at, 1).name),
      )
      .map((at) => ({ file, at }))
  })
}

/** Middleware that checks the login of the paths `below` one. */
interface Guard {
  name: string
  below: string
}

/** Walks down from each app. A route that was reached from none, or that has a gap, is a problem. */
function collect(routers: readonly Router[], used: readonly Framework[]): Findings {
  const all = new Set(routers)
  const mounted = new Set<string>()
  for (const router of all)
    for (const { child } of router.mounts) {
      all.add(child)
      // A function that makes a router may also have been followed by itself, which made a twin of this one.
      if (child.role === 'app') mounted.add(keyOf(child.site))
    }
  const routes: Findings['routes'] = []
  const problems = new Map<string, Problem>()
  const found = new Map<string, Router['role']>()
  const reached = new Set<string>()
  const prefixed = new Map<string, Findings['routes'][number]>()
  let visits = 0
  const walk = (router: Router, parts: string[], above: Router[], root: Router, inherited: Guard[]): void => {
    const framework = used.find(({ name }) => name === router.framework)
    if (!framework || above.includes(router) || above.length > 50 || ++visits > maxVisits) return
    const guardsOf = (kind: 'route' | 'mount', index: number): Guard[] => [
      ...router.guards
        .filter((each) => each[kind] <= index)
        .map(({ name, prefix }) => ({ name, below: prefix && fullPath([...parts, prefix], framework) })),
      ...inherited,
    ]
    for (const [index, own] of router.routes.entries()) {
      const { method, site, problem } = own
      const path = fullPath([...parts, own.path], framework)
      const outer = guardsOf('route', index).find(({ below }) =>
        `${path}/`.startsWith(below.replace(/\/?$/, '/')),
      )
      const route = { ...own, guard: own.guard ?? outer?.name }
      const key = keyOf(site)
      if (root.role === 'assumed' && found.get(key) === 'app') continue
      reached.add(key)
      if (problem === undefined && !(method + path).includes(GAP)) {
        routes.push({ ...route, path, framework })
        found.set(key, root.role)
        continue
      }
      const part = method === GAP ? 'method' : parts.join('').includes(GAP) ? 'prefix' : 'path'
      const message = problem ?? `the ${part} of ${method} ${path} is not known`.replaceAll(GAP, '…')
      problems.set(key + message, { site, message })
      const rest = path.replace(/^(\/*\0)+\/*/, '/')
      if (!problem && route.path !== GAP && !(method + rest).includes(GAP))
        prefixed.set(key + message, { ...route, path: rest, framework, needsPrefix: true })
    }
    for (const [index, { prefix, child, replacesPrefix, guard }] of router.mounts.entries()) {
      const guards = [...(guard ? [{ name: guard, below: '' }] : []), ...guardsOf('mount', index)]
      walk(child, [...parts, prefix, replacesPrefix ? '' : child.prefix], [...above, router], root, guards)
    }
  }
  const children = new Set([...all].flatMap(({ mounts }) => mounts.map(({ child }) => child)))
  for (const role of ['app', 'assumed'])
    for (const root of routers)
      if (
        root.role === role &&
        !children.has(root) &&
        (root.framework === django.name || !mounted.has(keyOf(root.site)))
      )
        walk(root, [root.prefix], [], root, [])
  for (const { method, path, site, problem } of [...all].flatMap((router) => router.routes)) {
    const message =
      problem ??
      `it is not known where the router of ${method} ${path || '/'} is mounted`.replaceAll(GAP, '…')
    if (!reached.has(keyOf(site))) problems.set(keyOf(site), { site, message })
  }
  // When most paths are known but for their start, and they still differ, that start is a setting of the app.
  const paths = new Map([...prefixed.values()].map(({ method, path, site }) => [method + path, keyOf(site)]))
  if (
    prefixed.size > Math.max(routes.length, 1) &&
    new Set(paths.values()).size > 0.9 * new Set([...prefixed.values()].map(({ site }) => keyOf(site))).size
  )
    for (const [key, route] of prefixed) {
      routes.push(route)
      problems.delete(key)
    }
  return { routes, problems: [...problems.values()] }
}

async function searchLanguage(
  files: readonly SourceFile[],
  { settings }: CodeBase,
  used: readonly Framework[],
  language: Language,
): Promise<Findings> {
  const routers: Router[] = []
  const models = new Map<Framework, Model>()
  const handled: Site[] = []
  let port: number | undefined
  const track = (router: Router): Router => routers[routers.push(router) - 1] as Router
  const evaluator: Evaluator = new Evaluator({
    load: (path, from) => project.load(path, from),
    call(call) {
      port ??= portOf(call)
      if (call.router) handled.push(call.site)
      for (const [{ name }, model] of models) {
        const result = call.router && call.router.framework !== name ? undefined : model.call?.(call)
        if (result !== undefined) return result
      }
      return undefined
    },
    typed({ path }, site) {
      const framework = used.find(({ types }) => types?.app?.test(path) || types?.part.test(path))
      return (
        framework &&
        track(new Router(framework.name, framework.types?.app?.test(path) ? 'assumed' : 'part', site))
      )
    },
  })
  const project = new Project(files, settings, await loadGrammar(language), evaluator)
  const tools = { evaluator, project, examples: new Examples(evaluator) }
  for (const framework of used)
    models.set(
      framework,
      framework.model({
        ...tools,
        router: (role, site, prefix) => track(new Router(framework.name, role, site, prefix)),
      }),
    )
  const depthOf = ({ path }: SourceFile): number => path.split('/').length
  const first = new Set(
    files.filter(({ text }) => starts[language].test(text)).sort((a, b) => depthOf(a) - depthOf(b)),
  )
  for (const file of first) project.open(file)
  // Then the functions that nothing was seen to call: `main`, factories and callbacks.
  for (const isEntry of [true, false])
    for (const [node, closure] of evaluator.closures) {
      const isWanted = isEntry ? /^(init|main|create_app)$/.test(node.name) : true
      if (isWanted && closure.scope.file && first.has(closure.scope.file) && !evaluator.wasCalled(node))
        evaluator.apply(closure)
    }
  for (const model of models.values()) model.finish?.()
  const { routes, problems } = collect(routers, used)
  const known = [
    ...handled,
    ...routers.map(({ site }) => site),
    ...routers.flatMap((router) => router.routes.map(({ site }) => site)),
    ...problems.map(({ site }) => site),
  ]
  const message = evaluator.isExhausted
    ? 'the code is too large to follow this far'
    : 'this looks like a route, but what it is added to is not known'
  for (const site of suspectsIn(project, known)) problems.push({ site, message })
  for (const file of project.unreadable)
    problems.push({ site: { file, at: 0 }, message: 'this file is nested too deeply to be read' })
  return {
    routes: routes.map((route) => ({ ...route, query: () => queryOf(route, tools) })),
    problems,
    port: port ?? [...models.values()].find((model) => model.port)?.port,
  }
}

export function frameworksIn(files: readonly SourceFile[]): Framework[] {
  return frameworks.filter(({ language, evidence }) =>
    files.some((file) => file.language === language && evidence.test(file.text)),
  )
}

export async function findRoutes(code: CodeBase): Promise<Findings> {
  const used = frameworksIn(code.files)
  const results: Findings[] = []
  for (const language of new Set(used.map((each) => each.language))) {
    const files = code.files.filter((file) => file.language === language)
    results.push(
      await searchLanguage(
        files,
        code,
        used.filter((each) => each.language === language),
        language,
      ),
    )
  }
  const routes = new Map<string, Findings['routes'][number]>()
  for (const route of results.flatMap((each) => each.routes)) {
    const key = `${route.method} ${route.needsPrefix} ${route.path}`
    if (!routes.has(key)) routes.set(key, route)
  }
  const problems = results
    .flatMap((each) => each.problems)
    .sort(({ site: a }, { site: b }) => a.file.path.localeCompare(b.file.path) || a.at - b.at)
  return { routes: [...routes.values()], problems, port: results.find((each) => each.port)?.port }
}

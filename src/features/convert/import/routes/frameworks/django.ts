// Django's URL patterns, and the routers and views of Django REST framework.
import { guardIn } from '../guards.ts'
import { angleParameters, type Body, type Route, Router } from '../router.ts'
import { lastName } from '../syntax/tree.ts'
import {
  Class,
  Closure,
  External,
  fieldOf,
  GAP,
  isText,
  listed,
  optionOf,
  Scope,
  type Site,
  textOf,
  type Value,
} from '../values.ts'
import { type Analysis, type Framework, methodNamed, methodsIn, nameOf } from './framework.ts'

/** What the name of a generic view or a mixin says of the methods that it answers. */
const genericViews: [method: string, name: RegExp][] = [
  [
    'GET',
    /^(List|Retrieve)\w*APIView$|^(Template|Redirect|Filter|List|Detail|Form|Create|Update|Delete|Login|Password\w+|\w*Archive\w*|Spectacular\w+)View$/,
  ],
  [
    'POST',
    /^(List)?CreateAPIView$|^(Form|Create|Update|Delete|Login|Logout|Password(Change|Reset|ResetConfirm)|Token\w+)View$|^(ObtainAuthToken|obtain_auth_token)$/,
  ],
  ['PUT', /Update\w*APIView$/],
  ['PATCH', /Update\w*APIView$/],
  ['DELETE', /DestroyAPIView$/],
]
const actions: [action: string, method: string, isDetail: boolean, base: RegExp][] = [
  ['list', 'GET', false, /^ListModelMixin|ModelViewSet$|^List\w*APIView/],
  ['create', 'POST', false, /^CreateModelMixin|^ModelViewSet$|CreateAPIView/],
  ['retrieve', 'GET', true, /^RetrieveModelMixin|ModelViewSet$|^Retrieve\w*APIView/],
  ['update', 'PUT', true, /^UpdateModelMixin|^ModelViewSet$|Update\w*APIView/],
  ['partial_update', 'PATCH', true, /^UpdateModelMixin|^ModelViewSet$|Update\w*APIView/],
  ['destroy', 'DELETE', true, /^DestroyModelMixin|^ModelViewSet$|DestroyAPIView/],
]

/** A regular expression as a path, if it stands for just one. */
function fromPattern(pattern: string): string {
  let count = 0
  const path = pattern
    .replace(/^\^|\$$|\\Z$/g, '')
    .replace(
      /\((?!\?[:!=])(?:\?P<(\w+)>)?(?:\\.|\[[^\]]*\]|\([^()]*\)|[^()\\[])*\)/g,
      (_, name) => `<${name ?? `param${++count}`}>`,
    )
    .replace(/\/\?$/, '/')
  return /[()[\]*+?|{]|\\\w/.test(path) ? GAP : path.replaceAll('\\', '')
}

class Django {
  readonly #analysis: Analysis
  /** Those of REST framework, with what ends their paths. */
  readonly slashes = new Map<Router, string>()

  constructor(analysis: Analysis) {
    this.#analysis = analysis
  }

  #inherits(type: Class | External, name: RegExp): boolean {
    const lineage = type instanceof Class ? this.#analysis.evaluator.members.lineage(type) : [type]
    return lineage.some((base) => base instanceof External && name.test(base.name))
  }

  #allowed(type: Class, methods: string[]): string[] {
    const names = this.#analysis.evaluator.members.get(type, 'http_method_names')
    return [...new Set(methods)].filter(
      (method) => !Array.isArray(names) || methodsIn(names).includes(method),
    )
  }

  #functionMethods({ node, scope }: Closure): string[] {
    const [stated] = this.#analysis.evaluator.members.annotations(
      node.decorators,
      scope,
      /^(api_view|require_(http_methods|GET|POST|safe))$/,
    )
    const list = stated?.args[0] ?? stated?.named.get('http_method_names')
    if (stated) return list ? methodsIn(list) : [stated.name === 'require_POST' ? 'POST' : 'GET']
    // Such a view is given every method. These are the ones that it asks about.
    const asked =
      scope.file?.text
        .slice(node.from, node.to)
        .matchAll(/\.method\s*[=!]=\s*["']([A-Z]+)|request\.(POST)\b/g) ?? []
    return [...new Set(['GET', ...[...asked].map(([, a, b]) => a ?? b ?? '')])]
  }

  #methods(view: Value): string[] {
    if (view instanceof Closure) return this.#functionMethods(view)
    const [type, mapping] = listed(view)
    if (mapping instanceof Scope) return methodsIn(mapping.entries().map(([method]) => method))
    const generic = (of: Class | External): string[] =>
      genericViews.flatMap(([method, name]) => (this.#inherits(of, name) ? method : []))
    if (type instanceof Class) {
      const defined = this.#analysis.evaluator.members
        .methods(type)
        .flatMap(({ node }) => (/^(all|any|options)$/.test(node.name) ? [] : (methodNamed(node.name) ?? [])))
      return this.#allowed(type, [...generic(type), ...defined])
    }
    if (!(view instanceof External)) return []
    if (view.name === 'as_view' && view.from?.from) return generic(view.from.from)
    // A decorator that is called, as in `login_required(view)`.
    return view.call ? this.#methods(view.call.args[0]) : generic(view)
  }

  #body(view: Value): Body | undefined {
    const { evaluator, examples } = this.#analysis
    const [type] = listed(view)
    return type instanceof Class
      ? examples.serializerBody(evaluator.members.get(type, 'serializer_class'))
      : undefined
  }

  /** What the view does for one method or action, and what guards that. */
  #handling(view: Value, action: string): Pick<Route, 'handler' | 'guard'> {
    const { members } = this.#analysis.evaluator
    const [type] = listed(view)
    const handler = type instanceof Class ? members.get(type, action) : view
    const marks = (type instanceof Class ? members.classes(type) : []).flatMap(({ node }) => [
      ...node.bases.filter((base) => /Mixin$/.test(lastName(base))),
      ...node.fields.flatMap(({ name, value }) => (name === 'permission_classes' ? [value] : [])),
    ])
    return {
      handler,
      guard: guardIn([...(handler instanceof Closure ? handler.node.decorators : []), ...marks]),
    }
  }

  /** A router for a list of patterns, a module that has one, or that module's name. */
  include(given: Value, site: Site): Router {
    if (given instanceof Router) return given
    const router = this.#analysis.router('part', site)
    const module = isText(given) ? this.#analysis.project.load(given, site.file) : given
    const patterns = module instanceof Scope ? module.get('urlpatterns') : module
    if (Array.isArray(patterns) && patterns.length === 2 && isText(patterns[1]))
      return this.include(patterns[0], site)
    const wrapped = (value: Value): Value[] =>
      value instanceof External && /^(i18n_patterns|format_suffix_patterns)$/.test(value.name)
        ? (value.call?.args.flat() ?? [])
        : [value]
    for (const child of listed(patterns).flatMap(wrapped)) {
      if (child instanceof Router) router.mounts.push({ prefix: '', child })
      else if (!(child instanceof External)) router.report('some of these URL patterns are not known', site)
      else if (!/static/.test(child.name))
        router.report(`the routes of ${child.path} come from a package`, site)
    }
    return router
  }

  pattern(path: string, view: Value, site: Site): Router {
    const router = this.#analysis.router('part', site)
    const isList = Array.isArray(view) && !(view[0] instanceof Class)
    if (view instanceof Router || isList || (view instanceof External && view.name === 'urls')) {
      router.mounts.push({
        prefix: path,
        child: this.include(isList && Array.isArray(view[0]) ? view[0] : view, site),
      })
      return router
    }
    const methods = this.#methods(view)
    if (methods.length === 0)
      router.report(`the methods of the view at ${path.replaceAll(GAP, '…') || '/'} are not known`, site)
    for (const method of methods)
      router.routes.push({
        method,
        path,
        site,
        name: nameOf(view),
        body: () => this.#body(view),
        ...this.#handling(view, method.toLowerCase()),
      })
    return router
  }

  register(router: Router, prefix: string, type: Value, site: Site): void {
    if (!(type instanceof Class)) {
      router.report('this view set is not in the code base', site)
      return
    }
    const { members } = this.#analysis.evaluator
    const lookup =
      [members.get(type, 'lookup_url_kwarg'), members.get(type, 'lookup_field')].find(isText) ?? 'pk'
    const add = (
      action: string,
      methods: string[],
      isDetail: boolean,
      end: string,
      body?: () => Body | undefined,
    ): void => {
      const path = [prefix, isDetail ? `<${lookup}>` : '', end].filter(Boolean).join('/')
      for (const method of this.#allowed(type, methods))
        router.routes.push({
          method,
          path: path && path + this.slashes.get(router),
          site,
          body,
          ...this.#handling(type, action),
        })
    }
    const methods = members.methods(type)
    const before = router.routes.length
    for (const [action, method, isDetail, base] of actions)
      if (this.#inherits(type, base) || methods.some(({ node }) => node.name === action))
        add(action, [method], isDetail, '', () => this.#body(type))
    for (const { node, scope } of methods)
      for (const { name, args, named } of members.annotations(
        node.decorators,
        scope,
        /^(action|detail_route|list_route)$/,
      )) {
        const mapped = methods.flatMap((other) =>
          other.node.decorators.flatMap((each) =>
            each.kind === 'member' &&
            each.object.kind === 'member' &&
            each.object.object.kind === 'name' &&
            each.object.object.name === node.name
              ? (methodNamed(each.name) ?? [])
              : [],
          ),
        )
        add(
          node.name,
          [...methodsIn(named.get('methods') ?? args[0] ?? 'GET'), ...mapped],
          name === 'detail_route' || named.get('detail') === true,
          fromPattern(optionOf(named, 'url_path', node.name)),
        )
      }
    if (router.routes.length === before) router.report('the actions of this view set are not known', site)
  }

  /** The roots are what ROOT_URLCONF names. Without that setting, nothing says where a pattern is served. */
  finish(): void {
    const { project } = this.#analysis
    for (const file of project.files.values()) {
      const at = file.text.search(/^\s*ROOT_URLCONF\b/m)
      if (at < 0) continue
      const name =
        fieldOf(project.open(file), 'ROOT_URLCONF') ?? /ROOT_URLCONF\s*=\s*["']([\w.]+)/.exec(file.text)?.[1]
      this.include(name, { file, at: file.text.indexOf('ROOT_URLCONF', at) }).role = 'app'
    }
  }
}

export const django: Framework = {
  name: 'Django',
  language: 'python',
  evidence: /^\s*from (django\.(conf\.)?urls|rest_framework)\b/m,
  port: 8000,
  joint: 'exact',
  parameters: angleParameters,
  model(analysis) {
    const model = new Django(analysis)
    return {
      call({ router, callee, name, args, named, site }) {
        const [first, second] = args
        if (router && name === 'register') {
          model.register(
            router,
            fromPattern(textOf(first ?? named.get('prefix'))),
            second ?? named.get('viewset'),
            site,
          )
          return null
        }
        if (/^rest_framework\.routers\.(Default|Simple)Router$/.test(callee?.path ?? '')) {
          const made = analysis.router('part', site)
          model.slashes.set(made, named.get('trailing_slash') === false ? '' : '/')
          return made
        }
        if (!/^django\.(conf\.)?urls\.(conf\.)?\w+$/.test(callee?.path ?? '')) return undefined
        if (name === 'include') return model.include(first, site)
        const path = textOf(first ?? named.get('route'))
        return /^(path|re_path|url)$/.test(name)
          ? model.pattern(name === 'path' ? path : fromPattern(path), second ?? named.get('view'), site)
          : undefined
      },
      finish: () => model.finish(),
    }
  },
}

// NestJS: controllers, the global prefix, URI versions and RouterModule.
import { guardIn, isGuard } from '../guards.ts'
import { type Body, colonParameters } from '../router.ts'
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
  textOf,
  type Value,
} from '../values.ts'
import { type Analysis, type Framework, methodNamed } from './framework.ts'

interface Setup {
  prefix: string
  /** Paths that the prefix does not apply to. */
  excluded: Value[]
  /** The options of enableVersioning, if versions go in the path. */
  versioning?: Scope
  /** From RouterModule, by module. */
  paths: Map<Value, string>
  /** The guard of the whole app. */
  guard?: string
}

const bare = (path: string): string =>
  colonParameters(path)
    .replace(/\/+/g, '/')
    .replace(/^\/|\/$/g, '')

function bodyOf({ node, scope }: Closure, { evaluator, examples }: Analysis): Body | undefined {
  const fields: Record<string, unknown> = {}
  for (const { decorators, type } of node.params) {
    const [body] = evaluator.members.annotations(decorators, scope, /^Body$/)
    const key = body?.args[0]
    if (typeof key === 'string') fields[key] = examples.of(type, scope, key)
    else if (body) return examples.body(type, scope)
  }
  return Object.keys(fields).length > 0 ? { example: fields } : undefined
}

function versionsOf(version: Value, { versioning }: Setup): string[] {
  if (!versioning) return ['']
  const prefix = versioning.get('prefix') === false ? '' : optionOf(versioning, 'prefix', 'v')
  return listed(version ?? versioning.get('defaultVersion')).map((each) =>
    each === undefined || (each instanceof External && each.name === 'VERSION_NEUTRAL')
      ? ''
      : prefix + textOf(each),
  )
}

function isExcluded(method: string, path: string, { excluded }: Setup): boolean {
  return excluded.some((each) => {
    const only = fieldOf(each, 'method')
    const pattern = bare(textOf(each instanceof Scope ? each.get('path') : each))
    const fits = pattern.endsWith('{path}')
      ? bare(path).startsWith(pattern.slice(0, -6))
      : pattern === bare(path)
    return fits && (!(only instanceof External) || only.name === 'ALL' || only.name === method)
  })
}

function addController(type: Class, modulePath: string, setup: Setup, analysis: Analysis): void {
  const { members } = analysis.evaluator
  const [controller] = members.annotations(type.node.decorators, type.scope, /^Controller$/)
  if (!controller) return
  const [options] = controller.args
  const isBare = options instanceof Scope ? !options.has('path') : controller.args.length === 0
  const bases = isBare ? [''] : listed(options instanceof Scope ? options.get('path') : options).map(textOf)
  const router = analysis.router('app', controller.site)
  const mentions = [...analysis.project.files.values()].filter(({ text }) => text.includes(type.node.name))
  const hasModules = analysis.evaluator.classes.some(({ node }) =>
    node.decorators.some((each) => lastName(each) === 'Module'),
  )
  if (hasModules && mentions.length === 1 && !/@Module\b|export default/.test(mentions[0]?.text ?? '')) {
    router.report(`no module lists ${type.node.name}`, controller.site)
    return
  }
  const seen = new Set<string>()
  for (const handler of members.methods(type)) {
    const { name, decorators } = handler.node
    if (seen.has(name)) continue
    seen.add(name)
    const marks = [...decorators, ...type.node.decorators]
    const isPublic = marks.some((each) => /Public|SkipAuth|AllowAnon/.test(lastName(each)))
    const [operation] = members.annotations(decorators, handler.scope, /^ApiOperation$/)
    const version =
      members.annotations(decorators, handler.scope, /^Version$/)[0]?.args[0] ?? fieldOf(options, 'version')
    for (const { name: verb, args, site } of members.annotations(
      decorators,
      handler.scope,
      /^(Get|Post|Put|Patch|Delete|Head|Options|All|Sse)$/,
    )) {
      const method = methodNamed(verb) ?? 'GET'
      const paths = bases.flatMap((base) =>
        (args.length > 0 ? listed(args[0]) : ['']).map((end) => `${modulePath}/${base}/${textOf(end)}`),
      )
      for (const path of paths)
        for (const each of versionsOf(version, setup))
          router.routes.push({
            method,
            path: `${isExcluded(method, path, setup) ? '' : setup.prefix}/${each}/${path}`,
            site,
            name,
            handler,
            summary: [fieldOf(operation?.args[0], 'summary')].find(isText),
            guard: isPublic ? undefined : (guardIn(marks) ?? setup.guard),
            body: () => bodyOf(handler, analysis),
          })
    }
  }
}

function addModulePaths(routes: Value, base: string, paths: Setup['paths']): void {
  for (const route of listed(routes)) {
    const path = `${base}/${optionOf(route, 'path')}`
    paths.set(route instanceof Scope ? route.get('module') : route, path)
    if (fieldOf(route, 'children') && path.length < 500)
      addModulePaths(fieldOf(route, 'children'), path, paths)
  }
}

export const nest: Framework = {
  name: 'NestJS',
  language: 'javascript',
  evidence: /["']@nestjs\/common["']/,
  port: 3000,
  joint: 'trim',
  parameters: colonParameters,
  model(analysis) {
    const { evaluator } = analysis
    const setup: Setup = { prefix: '', excluded: [], paths: new Map() }
    const prefixes = new Set<string>()
    /** What `registerAs` of @nestjs/config was given. */
    const config = new Scope()
    return {
      call({ callee, name, args: [first, second], written = [] }) {
        if (name === 'useGlobalGuards') setup.guard ??= guardIn(written)
        if (name === 'registerAs' && isText(first) && second instanceof Closure)
          config.set(first, () => evaluator.apply(second))
        if (
          /^get(OrThrow)?$/.test(name) &&
          isText(first) &&
          /^@nestjs\/(core|config)/.test(callee?.path ?? '')
        ) {
          for (const file of analysis.project.files.values())
            if (file.text.includes('registerAs')) analysis.project.open(file)
          return first.split('.').reduce(fieldOf, config) ?? [second].find(isText)
        }
        if (name === 'setGlobalPrefix') {
          prefixes.add(textOf(first))
          setup.prefix = prefixes.size > 1 ? GAP : textOf(first)
          setup.excluded = listed(fieldOf(second, 'exclude') ?? [])
        }
        const type = fieldOf(first, 'type')
        if (name === 'enableVersioning' && (!(type instanceof External) || type.name === 'URI'))
          setup.versioning = first instanceof Scope ? first : new Scope()
        if (/RouterModule\.(register|forRoutes)$/.test(callee?.path ?? ''))
          addModulePaths(first, '', setup.paths)
        return undefined
      },
      finish() {
        for (const { text } of analysis.project.files.values())
          setup.guard ??= [...text.matchAll(/APP_GUARD,\s*use\w+:\s*(\w+)/g)]
            .map(([, name = '']) => name)
            .find(isGuard)
        const owners = new Map<Value, Class>()
        for (const type of evaluator.classes)
          for (const { args } of evaluator.members.annotations(type.node.decorators, type.scope, /^Module$/))
            for (const controller of listed(fieldOf(args[0], 'controllers')))
              if (controller instanceof Class) owners.set(controller, type)
        for (const type of evaluator.classes)
          addController(type, (owners.has(type) && setup.paths.get(owners.get(type))) || '', setup, analysis)
      },
    }
  },
}

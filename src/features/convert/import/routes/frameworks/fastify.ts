// Fastify, with fastify-plugin and @fastify/autoload.
import { posix } from 'node:path'
import { matches } from '../builtins.ts'
import { guardIn } from '../guards.ts'
import { colonParameters, type QueryParameter, type Router } from '../router.ts'
import {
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

function register(
  parent: Router,
  given: Value,
  options: Value,
  site: Site,
  analysis: Analysis,
  prefix = optionOf(options, 'prefix'),
): void {
  const plugin = analysis.evaluator.members.get(given, 'default')
  if (plugin instanceof External && /^@?fastify[/-]autoload/.test(plugin.path)) {
    autoload(parent, options, site, analysis)
    return
  }
  const wrapped =
    plugin instanceof External && plugin.path.startsWith('fastify-plugin') ? plugin.call?.args : undefined
  const run = wrapped ? wrapped[0] : plugin
  if (!(run instanceof Closure)) return
  // fastify-plugin shares the parent's context, so a prefix does not apply.
  const isShared = wrapped && fieldOf(wrapped[1], 'encapsulate') !== true
  const router = isShared ? parent : parent.group(prefix, site)
  analysis.evaluator.apply(run, { args: [router, options ?? new Scope()], named: new Scope() })
}

/** Undefined if a filter's answer is not known. */
function isLoaded(path: string, options: Value, { evaluator }: Analysis): boolean | undefined {
  const answer = (name: string, absent: boolean): Value => {
    const filter = fieldOf(options, name)
    if (!optionOf(options, name)) return absent
    if (filter instanceof Closure) return evaluator.apply(filter, { args: [path], named: new Scope() })
    return isText(filter) ? path.includes(filter) : matches(filter, path)
  }
  const answers = [answer('matchFilter', true), answer('ignoreFilter', false), answer('ignorePattern', false)]
  return answers.every((each) => typeof each === 'boolean')
    ? answers.join() === 'true,false,false'
    : undefined
}

function autoload(parent: Router, options: Value, site: Site, analysis: Analysis): void {
  const { project } = analysis
  const dir = fieldOf(options, 'dir')
  const top = posix.join('/', textOf(dir), '/').slice(1)
  const below = [...project.files.values()].filter(({ path }) => path.startsWith(top))
  const answers = below.map(({ path }) => isLoaded(`/${path.slice(top.length)}`, options, analysis))
  if (
    !isText(dir) ||
    answers.includes(undefined) ||
    ['indexPattern', 'maxDepth'].some((name) => optionOf(options, name))
  ) {
    parent.report('the files that autoload reads are not known', site)
    return
  }
  const files = below.filter((_, index) => answers[index])
  const isIndex = (path: string): boolean => /\/index\.\w+$/.test(path)
  const indexed = new Set(files.filter(({ path }) => isIndex(path)).map(({ path }) => posix.dirname(path)))
  const naming = optionOf(options, 'dirNameRoutePrefix') ? fieldOf(options, 'dirNameRoutePrefix') : true
  for (const file of files) {
    if (
      /\/_?auto_?hooks\.\w+$/i.test(file.path) ||
      (indexed.has(posix.dirname(file.path)) && !isIndex(file.path))
    )
      continue
    const module = project.open(file)
    let folder = naming === true ? posix.dirname(file.path.slice(top.length)) : naming === false ? '' : GAP
    if (fieldOf(options, 'routeParams') === true)
      folder = folder.replaceAll('__', ':').replace(/(^|\/)_/g, '$1:')
    const base = optionOf(fieldOf(options, 'options'), 'prefix')
    const own = optionOf(module, 'autoPrefix', optionOf(fieldOf(module, 'autoConfig'), 'prefix'))
    const prefix = optionOf(module, 'prefixOverride', posix.join('/', base, folder, own))
    if (fieldOf(module, 'autoload') !== false)
      register(parent, module, fieldOf(options, 'options'), site, analysis, prefix)
  }
}

function queryIn(schema: Value, { examples }: Analysis): QueryParameter[] {
  const required = schema instanceof Scope ? listed(schema.get('required')) : undefined
  return Object.entries(examples.schemaBody(schema)?.example ?? {}).map(([name, value]) => ({
    name,
    value,
    isOptional: required && !required.includes(name),
  }))
}

export const fastify: Framework = {
  name: 'Fastify',
  language: 'javascript',
  evidence: /["']@?fastify(["'/]|-plugin|-autoload)/,
  types: { part: /^fastify\.FastifyInstance$/ },
  port: 3000,
  joint: 'trim',
  parameters: colonParameters,
  model: (analysis) => ({
    call({ router, callee, name, args, site, written = [] }) {
      if (/^fastify(\.[fF]astify)?$/.test(callee?.path ?? '')) return analysis.router('app', site)
      if (!router) return undefined
      const [first, second] = args
      const add = (methods: string[], path: Value, options: Value): void => {
        const described = fieldOf(options, 'schema')
        const handler = nameOf(fieldOf(options, 'handler') ?? args.at(-1))
        for (const method of methods)
          router.routes.push({
            method,
            path: textOf(path),
            site,
            name: handler === 'handler' ? undefined : handler,
            handler: fieldOf(options, 'handler') ?? args.at(-1),
            summary: [fieldOf(described, 'summary'), fieldOf(described, 'description')].find(isText),
            guard: guardIn(written.filter(({ value }) => value.kind === 'record')),
            body: () => analysis.examples.schemaBody(fieldOf(described, 'body')),
            query: () => queryIn(fieldOf(described, 'querystring'), analysis),
          })
      }
      const method = methodNamed(name)
      if (name === 'addHook') router.protect(guardIn(written.slice(1)))
      if (method) add([method], first, second)
      else if (name === 'route')
        add(methodsIn(fieldOf(first, 'method')), fieldOf(first, 'url') ?? fieldOf(first, 'path'), first)
      else if (name === 'register') register(router, first, second, site, analysis)
      else if (!/^(withTypeProvider|addHook|decorate\w*|set\w+|after|addSchema)$/.test(name)) return undefined
      return router
    },
    finish() {
      // fastify-cli starts the plugin in app.js, with no call of `fastify()` in the code base.
      for (const [path, text] of analysis.project.settings) {
        const named = /fastify start\b[^"]*?([\w./-]+)\.[cm]?[jt]s\b/.exec(text)?.[1]
        const stem = named && posix.join(posix.dirname(path), named.replace(/^(\.\/)?(dist|build)\//, 'src/'))
        const file = [...analysis.project.files.values()].find(
          (each) => each.path.replace(/\.\w+$/, '') === stem,
        )
        const site = file && { file, at: 0 }
        if (site)
          register(
            analysis.router('assumed', site),
            analysis.project.open(site.file),
            undefined,
            site,
            analysis,
          )
      }
    },
  }),
}

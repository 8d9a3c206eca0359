// Spring's annotated controllers, in MVC and WebFlux.
import { guardIn } from '../guards.ts'
import type { Annotation } from '../members.ts'
import { type Body, braceParameters } from '../router.ts'
import { type Class, type Closure, External, GAP, isText, listed, textOf } from '../values.ts'
import type { Analysis, Framework, Model } from './framework.ts'

const mappings = /^(Get|Post|Put|Patch|Delete|Request)Mapping$/

/** The keys of a .properties file, or of the nested mappings in the first document of a YAML file. */
function propertiesIn(text: string): [string, string][] {
  const above: { indent: number; key: string }[] = []
  const [document = ''] = text.replace(/^---.*\n/, '').split(/^#?---/m)
  return [...document.matchAll(/^( *)([\w.-]+)[ \t]*[:=][ \t]*(.*)/gm)].map(
    ([, spaces = '', key = '', value = '']) => {
      while ((above.at(-1)?.indent ?? -1) >= spaces.length) above.pop()
      above.push({ indent: spaces.length, key })
      return [
        above.map((each) => each.key).join('.'),
        value
          .replace(/\s#.*/, '')
          .trim()
          .replace(/^(["'])(.*)\1$/, '$2'),
      ]
    },
  )
}

/** Those of the module that holds the class, and those that a config server in the code base gives it. */
function propertiesFor(type: Class, { project }: Analysis): Map<string, string> {
  const all = [...project.settings].filter(([path]) => /(^|\/)(application|bootstrap)\.\w+$/.test(path))
  const own = all.filter(([path]) =>
    type.scope.file?.path.startsWith(path.replace(/(resources\/(config\/)?)?\w+\.\w+$/, '')),
  )
  const local = (own.length > 0 || all.length > 1 ? own : all).flatMap(([, text]) => propertiesIn(text))
  const name = new Map(local).get('spring.application.name')
  const served = [...project.settings].filter(([path]) => path.replace(/\.\w+$/, '').endsWith(`/${name}`))
  return new Map([...local, ...served.flatMap(([, text]) => propertiesIn(text))])
}

function pathsOf(mapping: Annotation | undefined): string[] {
  const key = ['value', 'path'].find((name) => mapping?.named.has(name))
  const paths = key ? listed(mapping?.named.get(key)) : (mapping?.args.flatMap(listed) ?? [])
  return paths.length > 0 ? paths.map(textOf) : ['']
}

function methodsOf(mapping: Annotation | undefined): string[] {
  if (mapping && mapping.name !== 'RequestMapping') return [mapping.name.slice(0, -7).toUpperCase()]
  return listed(mapping?.named.get('method') ?? []).map((each) =>
    each instanceof External ? each.name : GAP,
  )
}

function bodyOf(handlers: readonly Closure[], { evaluator, examples }: Analysis): Body | undefined {
  for (const { node, scope } of handlers)
    for (const { decorators, type } of node.params)
      if (evaluator.members.annotations(decorators, scope, /^RequestBody$/).length > 0)
        return examples.body(type, scope)
  return undefined
}

function addController(type: Class, analysis: Analysis, model: Model): void {
  const { members } = analysis.evaluator
  const on = ({ node, scope }: Class | Closure, wanted: RegExp): Annotation[] =>
    members.annotations(node.decorators, scope, wanted)
  const classes = members.classes(type)
  const [marker] = classes.flatMap((each) => on(each, /^(Rest)?Controller$/))
  if (!marker || type.node.isAbstract) return
  const properties = propertiesFor(type, analysis)
  const expand = (path: string): string =>
    path
      .replace(/\$\{([^{}:]+)(?::([^{}]*))?\}/g, (_, key, fallback) => properties.get(key) ?? fallback ?? GAP)
      .replace(/[$#]\{.*/, GAP)
  // A port may be written as ${PORT:8081}.
  model.port ??= Number(expand(properties.get('server.port') ?? '')) || undefined
  const context = [
    'server.servlet.context-path',
    'server.context-path',
    'spring.webflux.base-path',
    'spring.mvc.servlet.path',
  ].map((key) => properties.get(key) ?? '')
  // Such a prefix is chosen by code, which is not read.
  if (
    [...analysis.project.files.values()].some(({ text }) => /\.(addPathPrefix|setPathPrefixes)\(/.test(text))
  )
    context.push(GAP)
  const router = analysis.router('app', marker.site, expand(context.filter(Boolean).join('/')))
  const [outer] = classes.flatMap((each) => on(each, mappings))
  const methods = members.methods(type)
  const signature = ({ node }: Closure): string => `${node.name}/${node.params.length}`
  const owners = new Map<string, unknown>()
  for (const handler of methods)
    for (const mapping of on(handler, mappings)) {
      // An overriding method's mapping replaces the inherited one.
      if ((owners.get(signature(handler)) ?? handler.scope) !== handler.scope) continue
      owners.set(signature(handler), handler.scope)
      const verbs = [...methodsOf(mapping), ...methodsOf(outer)]
      const body = (): Body | undefined =>
        bodyOf(
          [
            handler,
            ...methods.filter(
              (each) => each.scope !== handler.scope && signature(each) === signature(handler),
            ),
          ],
          analysis,
        )
      for (const path of pathsOf(outer).flatMap((base) =>
        pathsOf(mapping).map((end) => [base, end].filter(Boolean).join('/')),
      ))
        for (const method of verbs.length > 0 ? verbs : ['ANY'])
          router.routes.push({
            method,
            path: expand(path),
            site: mapping.site,
            name: handler.node.name,
            handler,
            summary: [on(handler, /^Operation$/)[0]?.named.get('summary')].find(isText),
            guard: guardIn([
              ...handler.node.decorators,
              ...handler.node.params.flatMap(({ decorators = [] }) => decorators),
              ...type.node.decorators,
            ]),
            body,
          })
    }
  const missing = members.lineage(type).find((base) => base instanceof External && /Api$/.test(base.name))
  if (missing instanceof External)
    router.report(`the routes of ${missing.name} are not in the code base`, marker.site)
}

export const spring: Framework = {
  name: 'Spring',
  language: 'java',
  evidence: /\bimport\s+(static\s+)?org\.springframework\.web\./m,
  port: 8080,
  joint: 'slash',
  parameters: braceParameters,
  model: (analysis) => ({
    finish() {
      for (const type of analysis.evaluator.classes) addController(type, analysis, this)
    },
  }),
}

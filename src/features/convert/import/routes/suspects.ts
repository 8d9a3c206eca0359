// A second, cruder look: text that has the shape of a route, where following the code found none.
import type { Project } from './project.ts'
import type { Language, Site, SourceFile } from './values.ts'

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

export function suspectsIn(project: Project, known: readonly Site[]): Site[] {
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

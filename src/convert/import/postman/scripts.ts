// Scripts are never run. The simplest statements become directives, and the rest is kept to be read.
import type { JsonInput } from '../json-input.ts'
import { isDisabled, type Scope } from './variables.ts'

export interface Translation {
  directives: (readonly [name: string, value: string])[]
  comments: string[]
}

/** A space in `source` stands for any white space. The next line must not be able to continue the statement. */
const statement = (source: string): RegExp =>
  new RegExp(
    String.raw`(?:${source.replaceAll(' ', String.raw`\s*`)})(?:\s*;|\s*$|(?=[ \t]*\r?\n\s*(?:\w|//)))`,
    'y',
  )

const label = String.raw`(?:"[^"\\\n]*"|'[^'\\\n]*')`
const code = String.raw`([1-5]\d\d)`
const assertion = String.raw`(?:pm\.response\.to\.have\.status|pm\.expect\( pm\.response\.code \)\.to\.(?:eql|equal))\( ${code} \)`
const parsed = String.raw`pm\.response\.json\(\)|JSON\.parse\( responseBody \)`
const setter = String.raw`pm\.(?:environment|collectionVariables|globals|variables)\.set|postman\.set(?:Environment|Global)Variable`

const blank = /\s+|\/\/.*/y
const statusTests = [
  statement(String.raw`pm\.test\( ${label} , (?:function \(\)|\(\) =>) \{ ${assertion}(?: ;)? \} \)`),
  statement(assertion),
  statement(String.raw`tests\[ ${label} \] = responseCode\.code ===? ${code}`),
]
const binding = statement(String.raw`(?:var|let|const)\s+(\w+) = (?:${parsed})`)
const capture = statement(
  String.raw`(?:${setter})\( ["']([\w.-]+)["'] , (${parsed}|\w+)((?:\.[A-Za-z_]\w*|\[\d{1,6}\]){1,32}) \)`,
)

/** It stops at the first statement that it does not know, after which anything may be conditional. */
function translate(
  source: string,
  scope: Scope,
  captures: boolean,
): { found: Translation['directives']; rest: string } {
  const found: Translation['directives'] = []
  const bodies = new Set<string>()
  let offset = 0
  const at = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = offset
    return pattern.exec(source)
  }
  for (;;) {
    const status = statusTests.map(at).find(Boolean)
    const bound = at(binding)
    let set = captures ? at(capture) : null
    const [, name = '', root = '', path = ''] = set ?? []
    if (!root.includes('(') && !bodies.has(root)) set = null
    const match = at(blank) ?? status ?? bound ?? set
    if (!match) return { found, rest: source.slice(offset) }
    if (status) found.push(['expect', `status == ${status[1]}`])
    if (bound) bodies.add(bound[1] ?? '')
    if (set) found.push(['capture', `${scope.nameOf(name)} = body${path}`])
    offset += match[0].length
  }
}

/** A capture fails its request when it finds nothing, so one that a whole folder inherits is not made. */
export function scriptsOf(owner: JsonInput, scope: Scope, isRequest: boolean): Translation {
  const result: Translation = { directives: [], comments: [] }
  for (const event of owner.get('event').list()) {
    const script = event.get('script')
    const lines = script.type === 'object' ? script.get('exec') : script
    const source = (lines.type === 'array' ? lines.list() : [lines]).map((line) => line.text()).join('\n')
    if (script.type === 'object' && script.get('src').present)
      scope.losses.add('a script that is loaded from a URL is left out', event)
    const isTest = event.get('listen').text() === 'test'
    const { found, rest } =
      isTest && !isDisabled(event) ? translate(source, scope, isRequest) : { found: [], rest: source.trim() }
    result.directives = result.directives.concat(found)
    if (rest === '') continue
    const kind = isTest ? 'test' : 'pre-request'
    scope.losses.add(
      `a ${kind} script is kept as a comment, and is not run`,
      event,
      'rewrite it with @expect, @capture or {% … %}',
    )
    result.comments.push(`Postman ${kind} script, not run:\n${source.trim().replace(/^(?=.)/gm, '  ')}`)
  }
  return result
}

// Takes the credentials out of requests, and leaves variables in their place.
import { fillTemplate, literalOf, piecesOf } from '../../../../core/placeholder.ts'
import { isSecretKey, isSecretName } from '../../../../core/secret.ts'
import type { Content, Draft, DraftAuth, DraftBody, DraftVariable, Template, Variable } from '../draft.ts'
import { UniqueNames } from './escaping.ts'

/** Each has the text before the credential, its name and the credential. */
const places = [
  /(:\/\/[^\s/@:]{0,256}:)()([^\s/]{1,1024})(?=@)/g,
  /((?:^|[?&])([\w.%[\]-]{1,96})=)([^&\s"#]+)/g,
  /("([\w.-]{1,64})"\s{0,8}:\s{0,8}")((?:[^"\\\n]|\\.){1,16384})(?=")/g,
]

function camelCase(name: string): string {
  const words = name.replace(/^x-/i, '').match(/[A-Za-z0-9]+/g) ?? ['secret']
  const cased = words.map((word) => (/[a-z]/.test(word) ? word : word.toLowerCase()))
  return cased
    .map(
      (word, index) => (index ? word.charAt(0).toUpperCase() : word.charAt(0).toLowerCase()) + word.slice(1),
    )
    .join('')
}

export function isSecret({ name, secret }: DraftVariable): boolean {
  return secret ?? isSecretName(name)
}

export class SecretExtractor {
  readonly variables: DraftVariable[] = []
  readonly #names = new UniqueNames()
  readonly #byValue = new Map<string, string>()

  /** `taken` names are in use. `kept` holds the credentials of an earlier import, by name. */
  constructor(taken: Iterable<string>, kept: ReadonlyMap<string, string> = new Map()) {
    for (const name of new Set([...taken, ...kept.keys()])) this.#names.take(name)
    for (const [name, value] of kept) this.#byValue.set(value, name)
  }

  extract(draft: Draft): Draft {
    if (draft.isExample) return draft
    return {
      ...draft,
      title: draft.title && this.#label(draft.title),
      variables: draft.variables?.map((each) =>
        isSecret(each) ? { ...each, value: this.#whole(each.name, each.value) } : each,
      ),
      directives: draft.directives?.map((each) => {
        const [name, value] = each
        if (name !== 'pass' || typeof value !== 'string' || value.includes('{{')) return each
        return [name, `{{${this.#keep('passphrase', value).variable}}}`]
      }),
      auth: draft.auth && this.#auth(draft.auth),
      url: this.#within(draft.url),
      headers: draft.headers.map(([name, value]) => [name, this.#header(name, value)]),
      body: draft.body && this.#body(draft.body),
    }
  }

  #keep(name: string, value: string): Variable {
    let variable = this.#byValue.get(value)
    if (variable === undefined) {
      variable = this.#names.take(camelCase(name))
      this.#byValue.set(value, variable)
      this.variables.push({ name: variable, value, secret: true })
    }
    return { variable }
  }

  #whole(name: string, template: Template): Template {
    const value = literalOf(template)
    return value ? [this.#keep(name, value)] : template
  }

  /** A title is often the URL. */
  #label(title: string): string {
    return fillTemplate(this.#within(title), () => '…')
  }

  /** Those in a URL, a form or JSON. */
  #within(template: Template): Template {
    let pieces = piecesOf(template)
    for (const pattern of places)
      if (pieces.some((piece) => typeof piece === 'string' && piece.search(pattern) >= 0))
        pieces = pieces.flatMap((piece) =>
          typeof piece === 'string' ? this.#split(piece, pattern) : [piece],
        )
    return pieces
  }

  #split(text: string, pattern: RegExp): (string | Variable)[] {
    const pieces: (string | Variable)[] = []
    let end = 0
    pattern.lastIndex = 0
    for (let found = pattern.exec(text); found; found = pattern.exec(text)) {
      const { 1: before = '', 2: name, 3: value = '', index } = found
      if (name && !isSecretKey(name)) continue
      pieces.push(text.slice(end, index + before.length), this.#keep(name || 'password', value))
      end = pattern.lastIndex
    }
    return [...pieces, text.slice(end)]
  }

  #header(name: string, template: Template): Template {
    const value = literalOf(template)
    if (!value || !isSecretName(name) || /^access-control-/i.test(name)) return this.#within(template)
    const scheme = /authorization$/i.test(name) ? (/^[A-Za-z][\w-]{0,19} +(?=\S)/.exec(value)?.[0] ?? '') : ''
    return [scheme, this.#keep(/^bearer/i.test(scheme) ? 'token' : name, value.slice(scheme.length))]
  }

  #auth({ scheme, words, keyed = {} }: DraftAuth): DraftAuth {
    const [name, at] = scheme === 'bearer' ? ['token', 0] : ['password', 1]
    const entries = Object.entries(keyed).map(([key, value]) => [
      key,
      value && /^(key|secret|token|password|client-secret)$/.test(key) ? this.#whole(key, value) : value,
    ])
    return {
      scheme,
      words: words?.map((word, index) => (index === at ? this.#whole(name, word) : word)),
      keyed: Object.fromEntries(entries),
    }
  }

  #content(content: Content, name: string = ''): Content {
    if (!('text' in content)) return content
    return { text: isSecretKey(name) ? this.#whole(name, content.text) : this.#within(content.text) }
  }

  #body(body: DraftBody): DraftBody {
    if ('query' in body) return { ...body, variables: body.variables && this.#within(body.variables) }
    if (!('parts' in body)) return this.#content(body)
    const parts = body.parts.map(({ headers, content }) => {
      const name = /\bname="([^"]*)"/.exec(headers.map(([, value]) => literalOf(value)).join('\n'))?.[1]
      return { headers, content: this.#content(content, name) }
    })
    return { parts }
  }
}

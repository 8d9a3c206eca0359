// Security schemes as @auth and API keys, with an empty variable for each credential.

import type { Json, JsonObject } from '../../../../collection/query/json-value.ts'
import { percentEncode } from '../../../../collection/variables/escaping.ts'
import { isToken } from '../../../../core/fields.ts'
import { excerpt } from '../../../../core/printable.ts'
import { isSecretName } from '../../../../core/secret.ts'
import type { DraftAuth, DraftVariable, Template } from '../draft.ts'
import type { Api, Operation } from './api.ts'
import { statedIn } from './example.ts'
import type { Login } from './login.ts'
import type { UniqueNames } from './names.ts'
import type { RequestFields } from './parameters.ts'
import { listOf, objectOf, stringOf, stringsOf } from './source.ts'

/** In order of preference: those that need no browser come first. */
const grants = [
  { flow: 'clientCredentials', swagger: 'application', grant: undefined },
  { flow: 'password', swagger: 'password', grant: 'password' },
  { flow: 'authorizationCode', swagger: 'accessCode', grant: 'code' },
] as const

function resolved(url: string, baseUrl: string): string {
  return URL.canParse(url, `${baseUrl}/`) ? new URL(url, `${baseUrl}/`).href : url
}

/** An API key in such a header is a token, which a login may give. */
const isTokenKey = ({ in: where, name }: JsonObject): boolean =>
  where === 'header' && /^authorization$|token|jwt/i.test(stringOf(name))

/** Swagger 2 has no bearer scheme, so its documents name the word before the token in prose. */
function prefixOf({ name, description }: JsonObject): string {
  if (!/^authorization$/i.test(stringOf(name))) return ''
  return /["'`:] ?Token[ "'`]/.test(stringOf(description)) ? 'Token ' : 'Bearer '
}

export class Security {
  /** The variable that the login captures, once an operation has needed it. */
  token: string | undefined
  #tokenScheme: string | undefined
  readonly #login: Login | undefined
  readonly #relativeUrls = new Map<string, string>()
  readonly #variables = new Map<string, DraftVariable>()
  readonly #api: Api
  readonly #names: UniqueNames
  readonly #baseUrl: string

  constructor(api: Api, names: UniqueNames, baseUrl: string, login: Login | undefined) {
    this.#login = login
    this.#api = api
    this.#names = names
    this.#baseUrl = baseUrl
  }

  get variables(): DraftVariable[] {
    return [...this.#variables.values()]
  }

  /** A relative token URL follows the server, so that one's credentials do not go to another. */
  variablesAt(baseUrl: string): DraftVariable[] {
    return [...this.#relativeUrls].map(([name, url]) => ({ name, value: resolved(url, baseUrl) }))
  }

  /** The variable for a credential in the login's body. */
  loginField(field: string, schema: JsonObject): string | undefined {
    if (!isSecretName(field) && !/user|mail|login|identifier|client_?id/i.test(field)) return undefined
    const name = this.#variable('login', field)
    this.#variables.set(`login ${field}`, { name, value: stringOf(statedIn(schema)), secret: true })
    return name
  }

  /** Meets the first of the operation's alternatives. API keys go into `slots`. */
  apply({ node }: Operation, slots: RequestFields): DraftAuth | undefined {
    const { root } = this.#api
    const schemes = this.#api.follow(
      this.#api.follow(root.components).securitySchemes ?? root.securityDefinitions,
    )
    const alternatives = listOf(node.security ?? root.security).map((each) => Object.entries(objectOf(each)))
    let auth: DraftAuth | undefined
    for (const [name, scopes] of alternatives.find((each) => each.length > 0) ?? []) {
      const scheme = this.#api.follow(schemes[name])
      const kind = stringOf(scheme.type === 'http' ? scheme.scheme : scheme.type).toLowerCase()
      const takesToken = kind === 'bearer' || (kind === 'apikey' && isTokenKey(scheme))
      // Documents often leave their login under the scheme that it gives the token for.
      if (takesToken && node === this.#login?.operation.node) continue
      if (kind === 'apikey' && this.#addKey(name, scheme, slots)) continue
      const found = auth ? undefined : this.#authOf(kind, name, scheme, scopes)
      if (found) auth = found
      else {
        const fate = name in schemes ? 'could not be carried over' : 'is not defined'
        const hint = kind === 'mutualtls' ? 'pass --cert and --key' : 'add the credentials by hand'
        this.#api.warn(name in schemes ? scheme : node, `the security scheme ${excerpt(name)} ${fate}`, hint)
      }
    }
    return auth
  }

  #variable(scheme: string, role: string, value?: string): string {
    const key = `${scheme} ${role}`
    const variable = this.#variables.get(key) ?? {
      name: this.#names.take(key, 'credential'),
      value: value ?? '',
      secret: value === undefined,
    }
    this.#variables.set(key, variable)
    return variable.name
  }

  /** The login gives the token of the first scheme that takes one. */
  #captured(scheme: string): string | undefined {
    this.#tokenScheme ??= scheme
    if (!this.#login || this.#tokenScheme !== scheme) return undefined
    this.token ??= this.#names.take('token', '')
    return this.token
  }

  #addKey(name: string, scheme: JsonObject, slots: RequestFields): boolean {
    const [field, where] = [stringOf(scheme.name), scheme.in]
    if (where === 'query' ? !field : !isToken(field) || (where !== 'header' && where !== 'cookie'))
      return false
    const token = isTokenKey(scheme) ? this.#captured(name) : undefined
    const variable = token ?? this.#variable(name, '')
    if (where === 'query') slots.query.push([`${percentEncode(field)}=`, { variable: `%${variable}` }])
    else if (where === 'cookie') slots.cookie.push([`${field}=`, { variable }])
    else slots.headers.push([field, token ? [prefixOf(scheme), { variable }] : [{ variable }]])
    return true
  }

  #authOf(kind: string, name: string, scheme: JsonObject, scopes: Json): DraftAuth | undefined {
    const secret = (role: string): Template => [{ variable: this.#variable(name, role) }]
    const bearer = (): DraftAuth => ({ scheme: 'bearer', words: [secret('token')] })
    if (kind === 'basic' || kind === 'digest')
      return { scheme: kind, words: [secret('user'), secret('password')] }
    const token = kind === 'bearer' ? this.#captured(name) : undefined
    if (token) return { scheme: 'bearer', words: [[{ variable: token }]] }
    if (kind === 'bearer') return bearer()
    if (kind !== 'oauth2' && kind !== 'openidconnect') return undefined
    for (const { flow, swagger, grant } of grants) {
      const urls = scheme.flow === swagger ? scheme : objectOf(objectOf(scheme.flows)[flow])
      if (!urls.tokenUrl || (grant === 'code' && !urls.authorizationUrl)) continue
      const url = (key: string): Template => {
        const text = stringOf(urls[key])
        const variable = this.#variable(name, key, resolved(text, this.#baseUrl))
        if (!URL.canParse(text)) this.#relativeUrls.set(variable, text)
        return [{ variable }]
      }
      const keyed = {
        'token-url': url('tokenUrl'),
        'client-id': secret('clientId'),
        'client-secret': secret('clientSecret'),
        scope: stringsOf(scopes).join(' ').replace(/\s+/g, ' ') || undefined,
        grant,
        ...(grant === 'password' && { user: secret('user'), password: secret('password') }),
        ...(grant === 'code' && { 'auth-url': url('authorizationUrl') }),
      }
      return { scheme: 'oauth2', keyed }
    }
    this.#api.warn(scheme, `the login of ${excerpt(name)} is not run`, 'put a token in its variable')
    return bearer()
  }
}

// pm.request and pm.response.
import type { AuthModel, BodyModel, HostCall, RequestModel, ResponseModel } from '../model.ts'
import type { List, Lists } from './lists.ts'

export interface Request {
  method: string
  url: InstanceType<Lists['Url']>
  headers: List
  body: { mode?: string; raw?: string; urlencoded?: List; formdata?: List } | undefined
  toJSON(): RequestModel
}

export interface Response extends Pick<ResponseModel, 'code' | 'status' | 'responseTime' | 'responseSize'> {
  headers: List
  cookies: List
  text(): string
  json(): unknown
  details(): { code: number; name: string; detail: string }
}

export interface Messages {
  Request: new (given: unknown) => Request
  Response: new (model: ResponseModel) => Response
}

export function defineMessages(
  host: HostCall,
  { List, Url }: Lists,
  expect: (value: unknown) => { to: unknown },
): Messages {
  class RequestBody {
    declare mode?: string
    declare raw?: string
    declare urlencoded?: List
    declare formdata?: List
    declare graphql?: object

    constructor(given: unknown) {
      this.update(given)
    }
    update(given: unknown): void {
      const model = (typeof given === 'string' ? { mode: 'raw', raw: given } : given) as BodyModel
      // Postman takes only a whole body: without a mode, it would go on to send the old one.
      if (!model.mode && Object.keys(model).length > 0) host('unsupported', 'a body without a mode')
      Object.assign(this, { disabled: undefined, options: undefined }, model)
      for (const mode of ['urlencoded', 'formdata'] as const)
        if (model[mode]) this[mode] = new List(model[mode], 'query')
    }
    isEmpty(): boolean {
      return this.mode === 'formdata'
        ? !this.formdata?.members.length
        : this.mode !== 'file' && `${this}` === ''
    }
    toString(): string {
      if (this.mode === 'graphql') return JSON.stringify(this.graphql)
      return String(
        (this.mode === 'urlencoded' ? this.urlencoded : this.mode === 'raw' ? this.raw : '') ?? '',
      )
    }
    toJSON(): object {
      const rows = (list: unknown): unknown => list && new List(list, 'query').toJSON()
      return { ...this, urlencoded: rows(this.urlencoded), formdata: rows(this.formdata) }
    }
  }

  class RequestAuth {
    [type: string]: unknown
    declare type: string

    constructor(given: AuthModel) {
      for (const [name, value] of Object.entries(given))
        this[name] = typeof value === 'object' ? new List(value, 'query') : value
    }
    parameters(): unknown {
      return this[this.type]
    }
    use(type: string, attributes?: unknown): void {
      this.type = type
      this.update(attributes)
    }
    update(attributes: unknown, type = this.type): void {
      const rows = new List(this[type], 'query')
      for (const row of new List(attributes, 'query').members) rows.upsert(row)
      this[type] = rows
    }
    clear(type: string): void {
      if (type === this.type) Reflect.deleteProperty(this, 'type')
      delete this[type]
    }
  }

  class PostmanRequest implements Request {
    method = 'GET'
    headers: List = new List([], 'header')
    #auth: RequestAuth | undefined
    #url = new Url('')
    #body: RequestBody | undefined

    constructor(given: unknown) {
      this.update(
        given instanceof PostmanRequest ? given.toJSON() : typeof given === 'string' ? { url: given } : given,
      )
    }
    get url(): Request['url'] {
      return this.#url
    }
    set url(url: unknown) {
      this.#url = new Url(url)
    }
    get body(): RequestBody | undefined {
      return this.#body
    }
    set body(body: unknown) {
      this.#body = body ? new RequestBody(body) : undefined
    }
    get auth(): RequestAuth | undefined {
      return this.#auth
    }
    set auth(auth: AuthModel | undefined) {
      this.#auth = auth ? new RequestAuth(auth) : undefined
    }
    authorizeUsing(given: string | AuthModel | null, attributes?: unknown): void {
      const auth = typeof given === 'string' ? { type: given, [given]: attributes } : given
      if (!auth?.type) this.auth = undefined
      else if (this.auth) this.auth.use(auth.type, auth[auth.type])
      else this.auth = auth
    }
    set proxy(_: unknown) {
      host('unsupported', 'pm.request.proxy')
    }
    set certificate(_: unknown) {
      host('unsupported', 'pm.request.certificate')
    }
    get to(): unknown {
      return expect(this).to
    }
    update(given: unknown): void {
      const { url, method, header, headers = header, body, auth } = given as Record<string, unknown>
      if (url) this.url = url
      if (method) this.method = String(method).toUpperCase()
      if (headers) this.headers = new List(headers, 'header')
      if (body) this.body = body
      if (auth) this.auth = auth as RequestModel['auth']
    }
    getHeaders({ ignoreCase = false, enabled = false } = {}): object {
      return this.headers.toObject(enabled, !ignoreCase)
    }
    forEachHeader(visit: (row: unknown) => void): void {
      this.headers.members.forEach(visit)
    }
    addHeader(row: unknown): void {
      this.headers.add(row)
    }
    upsertHeader(row: unknown): void {
      this.headers.upsert(row)
    }
    removeHeader(row: unknown): void {
      this.headers.remove((row as { key?: string }).key ?? row)
    }
    addQueryParams(rows: unknown): void {
      for (const row of new List(rows, 'query').members) this.url.query.add(row)
    }
    removeQueryParams(rows: unknown): void {
      for (const row of [rows].flat()) this.url.query.remove((row as { key?: string }).key ?? row)
    }
    clone(): PostmanRequest {
      return new PostmanRequest(this)
    }
    toJSON(): RequestModel {
      const { method, url, headers, body, auth } = this
      return {
        method,
        url: String(url),
        header: new List(headers, 'header').toJSON(),
        body: body?.toJSON(),
        auth,
      }
    }
  }

  class PostmanResponse implements Response {
    code: number
    status: string
    responseTime: number
    responseSize: number
    readonly #model: ResponseModel
    #text: string | undefined
    #headers: List | undefined
    #cookies: List | undefined

    constructor(model: ResponseModel) {
      this.#model = model
      this.code = model.code
      this.status = model.status
      this.responseTime = model.responseTime
      this.responseSize = model.responseSize
    }
    get to(): unknown {
      return expect(this).to
    }
    get headers(): List {
      this.#headers ??= new List(this.#model.header, 'header')
      return this.#headers
    }
    get cookies(): List {
      this.#cookies ??= new List(this.#model.cookies, 'cookie')
      return this.#cookies
    }
    get stream(): Buffer {
      return Buffer.from(host<string>('bytes', this.#model.id), 'hex')
    }
    text(): string {
      this.#text ??= host<string>('text', this.#model.id)
      return this.#text
    }
    json(reviver?: (key: string, value: unknown) => unknown): unknown {
      const text = this.text().replace(/^\uFEFF/, '')
      try {
        return JSON.parse(text, reviver)
      } catch (error) {
        const message = `the response is ${text.trim() ? `not JSON: ${(error as Error).message}` : 'empty'}`
        throw Object.assign(new Error(message), { name: 'JSONError' })
      }
    }
    reason(): string {
      return this.status
    }
    details(): { code: number; name: string; detail: string } {
      return { code: this.code, name: this.status, detail: this.#model.name }
    }
    size(): object {
      const header = `HTTP/1.1 ${this.code} ${this.status}\r\n${this.headers}\r\n`.length
      return { body: this.responseSize, header, total: header + this.responseSize }
    }
    contentInfo(): object {
      const type = this.headers.get('content-type') ?? ''
      return { contentType: type.split(';')[0], charset: /charset="?([^";\s]+)/i.exec(type)?.[1] ?? 'utf8' }
    }
    toJSON(): object {
      const { code, status, responseTime, responseSize } = this
      return { code, status, header: this.headers, cookie: this.cookies, responseTime, responseSize }
    }
  }

  return { Request: PostmanRequest, Response: PostmanResponse }
}

// Postman's lists and URLs. Like all in this folder, the function is turned into text and run inside
// QuickJS, so it may use nothing from outside its own body but types and the language's globals.
import type { Row } from '../model.ts'

export type Member = Row & Record<string, unknown>

export interface List {
  members: Member[]
  get(key: string): string | null | undefined
  one(key: string): Member | undefined
  has(key: string, value?: unknown): boolean
  add(row: unknown): void
  upsert(row: unknown): unknown
  remove(which: unknown): void
  toObject(excludeDisabled?: boolean, caseSensitive?: boolean): Record<string, unknown>
  toJSON(): Member[]
}

export interface Lists {
  List: new (rows: unknown, kind: 'header' | 'query' | 'cookie') => List
  Url: new (url: unknown) => { query: List; toString(): string }
}

export function defineLists(unsupported: (name: string) => never): Lists {
  type Visit = (row: Member, index: number) => unknown

  class PropertyList implements List {
    members: Member[] = []
    readonly #kind: string

    constructor(rows: unknown, kind: string) {
      this.#kind = kind
      this.populate(rows)
    }
    #row(given: unknown, value?: unknown): Member {
      const isHeader = this.#kind === 'header'
      const [key, rest = null] = String(given).split(isHeader ? /:\s*(.*)/s : /=(.*)/s)
      const row = (
        typeof given === 'string' ? { key, value: value ?? rest } : { ...(given as object) }
      ) as Member
      const name = this.#kind === 'cookie' ? String(row.name) : String(row.key ?? row.name ?? '')
      Object.defineProperty(row, 'key', { value: name, enumerable: this.#kind !== 'cookie', writable: true })
      const toText = (): string => `${row.key}${isHeader ? ': ' : '='}${row.value ?? ''}`
      return Object.defineProperties(row, {
        toString: { value: toText },
        valueOf: { value: () => row.value },
        update: { value: (other: object) => Object.assign(row, other) },
      })
    }
    #is(row: Member, key: unknown): boolean {
      return this.#kind === 'query' ? row.key === key : row.key.toLowerCase() === String(key).toLowerCase()
    }
    #matcher(which: unknown): Visit {
      if (typeof which === 'function') return which as Visit
      if (typeof which === 'string') return (row) => this.#is(row, which)
      return (row) => Object.entries(which as object).every(([key, value]) => row[key] === value)
    }
    populate(rows: unknown): void {
      let all: unknown[]
      if (typeof rows === 'string') all = rows.split(this.#kind === 'header' ? /\r?\n/ : '&').filter(Boolean)
      else if (Array.isArray(rows) || rows instanceof PropertyList) all = [...rows]
      else if (typeof (rows as Member | undefined)?.key === 'string') all = [rows]
      else all = Object.entries(rows ?? {}).map(([key, value]) => ({ key, value }))
      for (const row of all) this.add(row)
    }
    repopulate(rows: unknown): void {
      this.clear()
      this.populate(rows)
    }
    add(row: unknown, value?: unknown): void {
      if (row !== null && row !== undefined) this.members.push(this.#row(row, value))
    }
    append(row: unknown): void {
      this.add(row)
    }
    prepend(row: unknown): void {
      this.members.unshift(this.#row(row))
    }
    insert(row: unknown, before?: unknown): void {
      const at = before === undefined ? -1 : this.indexOf(before)
      this.members.splice(at < 0 ? this.members.length : at, 0, this.#row(row))
    }
    insertAfter(row: unknown, after: unknown): void {
      this.members.splice(this.indexOf(after) + 1 || this.members.length, 0, this.#row(row))
    }
    assimilate(rows: unknown, prune = false): void {
      const given = new PropertyList(rows, this.#kind)
      for (const row of given) this.upsert(row)
      if (prune) this.remove((row: Member) => !given.has(row.key))
    }
    upsert(given: unknown): boolean {
      const row = this.#row(given)
      const old = this.one(row.key)
      if (old) Object.assign(old, row)
      else this.members.push(row)
      return !old
    }
    remove(which: unknown): void {
      const matches = this.#matcher(which)
      this.members = this.members.filter((row, index) => !matches(row, index))
    }
    clear(): void {
      this.members = []
    }
    one(key: string): Member | undefined {
      return this.members.findLast((row) => this.#is(row, key))
    }
    get(key: string): string | null | undefined {
      return this.one(key)?.value
    }
    has(key: unknown, ...value: unknown[]): boolean {
      const matches = this.#matcher(key)
      return this.members.some(
        (row, at) => matches(row, at) && (value.length === 0 || row.value === value[0]),
      )
    }
    idx(index: number): Member | undefined {
      return this.members[index]
    }
    indexOf(which: unknown): number {
      return this.members.findIndex(this.#matcher(which))
    }
    all(): Member[] {
      return [...this.members]
    }
    count(): number {
      return this.members.length
    }
    each(visit: Visit): void {
      this.all().forEach(visit)
    }
    map(visit: Visit): unknown[] {
      return this.members.map(visit)
    }
    filter(which: unknown): Member[] {
      return this.members.filter(this.#matcher(which))
    }
    find(which: unknown): Member | undefined {
      return this.members.find(this.#matcher(which))
    }
    reduce(fold: (sum: unknown, row: Member) => unknown, start: unknown): unknown {
      return this.members.reduce(fold, start)
    }
    toObject(excludeDisabled = false, caseSensitive = this.#kind !== 'header'): Record<string, unknown> {
      const result = new Map<string, unknown>()
      for (const { key, value, disabled } of this.members) {
        const name = caseSensitive ? key : key.toLowerCase()
        if (!(disabled && excludeDisabled))
          result.set(name, result.has(name) ? [result.get(name), value].flat() : value)
      }
      return Object.fromEntries(result)
    }
    toJSON(): Member[] {
      return this.members.map((row) => ({ ...row }))
    }
    toString(): string {
      const rows = this.members.filter(({ disabled }) => !disabled)
      if (this.#kind === 'header') return rows.map((row) => `${row}\r\n`).join('')
      // What would end a row early is encoded, but not within a {{variable}}.
      const part = (text: unknown, unsafe: RegExp): string =>
        String(text).replace(unsafe, (sign) =>
          sign.length > 1 || this.#kind !== 'query' ? sign : encodeURIComponent(sign),
        )
      const pairs = rows.map(
        ({ key, value }) =>
          part(key, /\{\{[^{}]*\}\}|[&#=]/g) +
          (value === null || value === undefined ? '' : `=${part(value, /\{\{[^{}]*\}\}|[&#]/g)}`),
      )
      return pairs.join(this.#kind === 'query' ? '&' : '; ')
    }
    [Symbol.iterator](): Iterator<Member> {
      return this.members.values()
    }
  }

  const joined = (parts: unknown, separator: string): string => [parts ?? []].flat().join(separator)

  class Url {
    protocol: string | undefined
    host: string[] | undefined
    port: string | undefined
    path: string[] | undefined
    hash: string | undefined
    auth: { user?: string; password?: string } | undefined
    #query = new PropertyList([], 'query')
    readonly #variables = new PropertyList([], 'query')

    constructor(url: unknown) {
      this.update(url)
    }
    get query(): PropertyList {
      return this.#query
    }
    set query(rows: unknown) {
      this.#query = new PropertyList(rows, 'query')
    }
    /** The import has put the values of the collection's own in their places. */
    get variables(): PropertyList {
      return joined(this.path, '/').match(/(^|\/):/)
        ? this.#variables
        : unsupported('pm.request.url.variables')
    }
    update(url: unknown): void {
      if (typeof url === 'object' && url !== null && !(url instanceof Url)) {
        const { protocol, host, port, path, query, variable, raw } = url as Record<string, unknown>
        if (!host) return void this.update(raw ?? '')
        const start = `${protocol ? `${protocol}://` : ''}${joined(host, '.')}${port ? `:${port}` : ''}`
        this.update(`${start}${path ? `/${joined(path, '/').replace(/^\//, '')}` : ''}`)
        this.query.repopulate(query)
        this.#variables.repopulate(variable)
        return
      }
      const [, protocol, login = '', host = '', port, path, query, hash] =
        /^(?:([^/?#]*):\/\/)?([^/?#]*@)?([^/?#]*?)(?::(\d+|\{\{[^{}]*\}\}))?(?:\/([^?#]*))?(?:\?([^#]*))?(?:#(.*))?$/s.exec(
          String(url ?? ''),
        ) ?? []
      Object.assign(this, {
        protocol,
        port,
        hash,
        host: host.split(/\.(?![^{}]*\}\})/),
        path: path?.split('/'),
      })
      const [user, password] = login.slice(0, -1).split(/:(.*)/s)
      this.auth = login ? { user, password } : undefined
      this.query.repopulate(query)
    }
    getHost(): string {
      return joined(this.host, '.')
    }
    getRemote(forcePort = false): string {
      const port = this.port ?? (forcePort ? (this.protocol === 'https' ? '443' : '80') : undefined)
      return this.getHost() + (port ? `:${port}` : '')
    }
    getPath(): string {
      const path = `/${joined(this.path, '/').replace(/^\//, Array.isArray(this.path) ? '/' : '')}`
      return path.replace(/(?<=\/):([^/.]+)/g, (whole, key) => String(this.#variables.get(key) || whole))
    }
    getQueryString(): string {
      return this.query.toString()
    }
    getPathWithQuery(): string {
      const query = this.getQueryString()
      return this.getPath() + (query && `?${query}`)
    }
    addQueryParams(rows: unknown): void {
      this.query.populate(rows)
    }
    removeQueryParams(rows: unknown): void {
      for (const row of [rows].flat()) this.query.remove((row as Member).key ?? row)
    }
    toString(): string {
      const rest = this.path ? this.getPathWithQuery() : this.getPathWithQuery().slice(1)
      const { user, password } = this.auth ?? {}
      const login = user ? `${user}${password === undefined ? '' : `:${password}`}@` : ''
      const start = `${this.protocol ? `${this.protocol}://` : ''}${login}${this.getRemote()}`
      return start + rest + (this.hash === undefined ? '' : `#${this.hash}`)
    }
  }

  return { List: PropertyList, Url }
}

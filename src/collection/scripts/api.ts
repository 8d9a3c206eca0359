// What a script sees. `installApi` is turned into text and run inside QuickJS, so it may use
// nothing from outside its own body but types and the language's globals.
import type { Field } from '../../core/fields.ts'
import type { installLocale } from './locale.ts'
import type { createLoader } from './modules.ts'
import type { trackRejections } from './rejections.ts'

/** What is handed to every script. It asks for the rest when it needs it. */
export type ScriptSetup = [seed: number, method: string, status: number | null]

export interface Guest {
  /** Takes a ScriptSetup as JSON. */
  start(setup: string): void
  /** Starts the next test. False if there is none, or if the last has not finished. */
  runTest(): boolean
  /** Throws the reason of the next promise whose rejection nothing has handled. */
  throwUnhandled(): void
}

/** Takes `[name, ...arguments]` and gives `{value}` or `{error}`, all as JSON. */
export type Bridge = (call: string) => string

/** `mark` opens a JSON string that stands for an integer too large for a double. */
export function installApi(
  bridge: Bridge,
  mark: string,
  loader: typeof createLoader,
  locale: typeof installLocale,
  rejections: typeof trackRejections,
): Guest {
  const { parse, stringify } = JSON
  const marked = new RegExp(`"${mark}(-?\\d+)"`, 'g')
  const revive = (_: string, value: unknown): unknown =>
    typeof value === 'string' && value.startsWith(mark) ? BigInt(value.slice(mark.length)) : value
  const decode = (text: string): unknown => (text.includes(mark) ? parse(text, revive) : parse(text))
  Object.defineProperty(BigInt.prototype, 'toJSON', {
    value(this: bigint): string {
      return `${mark}${this}`
    },
  })
  JSON.stringify = ((...args: Parameters<typeof stringify>): string | undefined =>
    stringify(...args)?.replace(marked, '$1')) as typeof stringify

  function host<T>(...call: unknown[]): T {
    const json = bridge(stringify(call))
    if (json === '{}') return undefined as T
    const reply = decode(json) as { value: T; error?: string }
    if (reply.error !== undefined) throw new Error(reply.error)
    return reply.value
  }

  locale((...call) => host('locale', ...call))

  // A script that is run again must take the same path: see Journal.
  let seed = 0
  const word = (): number => {
    seed = (seed + 0x9e3779b9) | 0
    const once = Math.imul(seed ^ (seed >>> 16), 0x85ebca6b)
    const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35)
    return (twice ^ (twice >>> 16)) >>> 0
  }
  Math.random = (): number => ((word() >>> 11) * 2 ** 32 + word()) / 2 ** 53
  Date.now = (): number => host('now')
  globalThis.Date = new Proxy(Date, {
    construct: (target, args, as) => Reflect.construct(target, args.length > 0 ? args : [Date.now()], as),
    apply: () => new Date().toString(),
  })

  const here = (): string | undefined => new Error().stack
  const show = (value: unknown): string => {
    const isData = typeof value === 'object' && !(value instanceof Error || value instanceof Date)
    return isData ? JSON.stringify(value) : String(value)
  }

  /** The host is told at once, so that a script cannot hide the gap by catching the error. */
  function unsupported(name: string): never {
    host('unsupported', name, here())
    throw Object.assign(new Error(`${name} is not supported`), { name: 'Unsupported' })
  }

  /** What JetBrains' client has and onwire lacks. Any other absent member is undefined, as it is there. */
  const lacking =
    /^(client\.global\.headers|crypto\.(subtle|getRandomValues|randomUUID)|request\.(iteration|templateValue)|Window\.\w+)$/

  /** An object that cannot be changed, and that names a member that it should have. */
  function closed<T extends object>(path: string, members: T): T {
    return new Proxy(members, {
      get(target, key): unknown {
        if (typeof key === 'symbol' || key in target || !lacking.test(`${path}.${key}`))
          return Reflect.get(target, key)
        return unsupported(`${path}.${key}`)
      },
      set: (_, key) => unsupported(`assigning to ${path}.${String(key)}`),
    })
  }

  function store(path: string, kind: 'locals' | 'globals'): object {
    return closed(path, {
      get: (name: unknown) => host('get', kind, String(name)),
      set(name: unknown, value: unknown): void {
        const json = typeof value === 'string' ? undefined : JSON.stringify(value)
        if (value === undefined) host('clear', kind, String(name))
        else if (json?.startsWith('"')) host('set', kind, String(name), parse(json), false)
        else host('set', kind, String(name), json ?? String(value), json !== undefined)
      },
      isEmpty: () => host('isEmpty', kind),
      clear: (name: unknown) => host('clear', kind, String(name)),
      clearAll: () => host('clearAll', kind),
    })
  }

  /** JetBrains has `url.getRaw()` before a request and `url()` after it. Both work in both. */
  function part(path: string, which: string | number): object {
    const substituted = (): string => host('substituted', which)
    const raw = (): string => host('raw', which)
    const names = { tryGetSubstituted: substituted, toString: substituted, toJSON: substituted }
    return closed(
      path,
      Object.assign(() => substituted(), names, { getRaw: raw, string: substituted }),
    )
  }

  const headerAt = (name: string, index: number): { name: string } & Record<string, unknown> => ({
    name,
    value: () => host('substituted', index),
    getRawValue: () => host('raw', index),
    tryGetSubstitutedValue: () => host('substituted', index),
  })
  let knownHeaders: { name: string }[] | undefined
  function requestHeaders(): { name: string }[] {
    knownHeaders ??= host<string[]>('headerNames').map(headerAt)
    return knownHeaders
  }
  const same = (a: string, b: unknown): boolean => a.toLowerCase() === String(b).toLowerCase()
  const environment = { get: (name: unknown) => host('environment', String(name)) }
  const request = {
    method: '',
    url: part('request.url', 'url'),
    body: part('request.body', 'body'),
    headers: closed('request.headers', {
      all: requestHeaders,
      findByName: (name: unknown) => requestHeaders().find((header) => same(header.name, name)) ?? null,
    }),
    variables: store('request.variables', 'locals'),
    environment: closed('request.environment', environment),
  }

  interface Xmldom {
    DOMParser: new (options?: object) => { parseFromString(text: unknown, type: string): object }
    XMLSerializer: unknown
  }
  const load = loader((name) => host('module', name), unsupported)
  function documentOf(text: unknown, type: string): object {
    const { DOMParser } = load<Xmldom>('xmldom')
    return new DOMParser({ onError() {} }).parseFromString(String(text).trim(), type)
  }
  function xpath(from: unknown, expression: unknown): unknown {
    const node = typeof from === 'string' ? documentOf(from, 'text/xml') : from
    return load<{ select(path: string, node: unknown): unknown }>('xpath').select(String(expression), node)
  }

  let isTesting = false
  let status = 0
  let body: unknown
  let headers: Field[] | undefined
  let contentType: object | undefined
  function valuesOf(name: unknown): string[] {
    headers ??= host<Field[]>('headers')
    return headers.filter((field) => same(field[0], name)).map((field) => field[1])
  }
  const cookies = (): { name: string }[] => host('cookies')
  const response = closed('response', {
    get status(): number {
      if (status >= 400) host('statusRead', isTesting)
      return status
    },
    get body(): unknown {
      if (body !== undefined) return body
      const [value, documentType] = host<[unknown, string?]>('body')
      body = documentType ? documentOf(value, documentType) : value
      return body
    },
    headers: closed('response.headers', {
      valuesOf,
      valueOf: (name: unknown) => valuesOf(name)[0] ?? null,
    }),
    get contentType(): object {
      contentType ??= host<object>('contentType')
      return contentType
    },
    cookies,
    cookiesByName: (name: unknown) => cookies().filter((cookie) => cookie.name === name),
  })

  type Input = [encoding: string, text: string]
  function hasher(algorithm: string, key: Input | null): object {
    const inputs: Input[] = []
    const add = (encoding: string, text: unknown): object => {
      inputs.push([encoding, String(text)])
      return builder
    }
    const builder: object = closed('hash', {
      updateWithText: (text: unknown, encoding = 'utf8') => add(encoding, text),
      updateWithHex: (text: unknown) => add('hex', text),
      updateWithBase64: (text: unknown) => add('base64', text),
      digest: () => ({
        toHex: () => host('digest', algorithm, key, inputs, 'hex'),
        toBase64: (urlSafe = false) =>
          host('digest', algorithm, key, inputs, urlSafe ? 'base64url' : 'base64'),
      }),
    })
    return builder
  }
  function keyed(algorithm: string): object {
    const withKey = (encoding: string, key: unknown): object => {
      if (key === null || key === undefined) throw new TypeError(`the HMAC secret is ${key}`)
      return hasher(algorithm, [encoding, String(key)])
    }
    return {
      withTextSecret: (key: unknown, encoding = 'utf8') => withKey(encoding, key),
      withHexSecret: (key: unknown) => withKey('hex', key),
      withBase64Secret: (key: unknown) => withKey('base64', key),
    }
  }
  const algorithms = (start: (algorithm: string) => object): object => ({
    ...Object.fromEntries(
      ['md5', 'sha1', 'sha256', 'sha384', 'sha512'].map((name) => [name, () => start(name)]),
    ),
    sha3: (bits: unknown) => start(`sha3-${bits}`),
  })

  const letters = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ'
  const float = (from = 0, to = 1000): number => from + Math.random() * (to - from)
  const drawn = (alphabet: string, length = 10): string =>
    Array.from({ length }, () => alphabet[Math.floor(float(0, alphabet.length))]).join('')
  const simple = {
    get uuid(): string {
      return host('uuid')
    },
    get email(): string {
      return `${drawn(letters).toLowerCase()}@example.com`
    },
    integer: (from?: number, to?: number) => Math.floor(float(from, to)),
    float,
    alphabetic: (length?: number) => drawn(letters, length),
    alphanumeric: (length?: number) => drawn(`${letters}0123456789_`, length),
    hexadecimal: (length?: number) => drawn('0123456789abcdef', length),
  }
  /** Any other member is a group of faker values, as in $random.name.firstName. */
  const random = new Proxy(simple, {
    get: (target, group) =>
      typeof group === 'symbol' || group in target
        ? Reflect.get(target, group)
        : new Proxy({}, { get: (_, name) => host('generate', `$random.${group}.${String(name)}`) }),
  })

  const tests: [id: number, body: () => unknown][] = []
  let isWaiting = false
  function fail(id: number, error: unknown): void {
    const { name, message, stack } =
      error instanceof Error ? error : { name: '', message: show(error), stack: '' }
    host('verdict', id, { name, message, stack })
  }
  function judge(id: number, result: unknown): void {
    if (result === false) throw new Error('the test returned false')
    host('verdict', id, null)
  }
  async function judgeLater(id: number, promise: unknown): Promise<void> {
    isWaiting = true
    try {
      judge(id, await promise)
    } catch (error) {
      fail(id, error)
    }
    isWaiting = false
  }
  const log = (...values: unknown[]): void => host('log', values.map(show).join(' '))
  const client = closed('client', {
    test(name: unknown, body: () => unknown): void {
      tests.push([host('test', String(name), here()), body])
    },
    assert(condition: unknown, message: unknown = 'the assertion does not hold'): void {
      if (condition) return
      // The host is told at once: a catch, or a promise that nothing awaits, would swallow the error.
      const error = Object.assign(new Error(show(message)), { name: 'Assertion' })
      host('assertion', error.message, error.stack)
      throw error
    },
    log,
    exit(): never {
      throw Object.assign(new Error('client.exit()'), { name: 'Exit' })
    },
    global: store('client.global', 'globals'),
    variables: closed('client.variables', {
      ...store('client.variables', 'locals'),
      get: (name: unknown) => host('variable', String(name)),
      global: store('client.variables.global', 'globals'),
      request: store('client.variables.request', 'locals'),
      environment: closed('client.variables.environment', environment),
      file: closed('client.variables.file', { get: (name: unknown) => host('variable', String(name)) }),
    }),
  })

  const base64 = {
    btoa: (text: unknown) => host('btoa', String(text)),
    atob: (text: unknown) => host('atob', String(text)),
  }
  Object.assign(globalThis, base64, {
    client,
    request: closed('request', request),
    console: closed('console', { log, info: log, warn: log, error: log, debug: log }),
    crypto: closed('crypto', {
      ...algorithms((name) => hasher(name, null)),
      hmac: closed('crypto.hmac', algorithms(keyed)),
    }),
    jsonPath: (value: unknown, path: unknown) => host('jsonPath', value ?? null, String(path)),
    Window: closed('Window', base64),
    $random: random,
    xpath,
  })
  const dynamic: Record<string, () => unknown> = {
    $uuid: () => host('uuid'),
    $timestamp: () => Math.floor(Date.now() / 1000),
    $isoTimestamp: () => new Date().toISOString(),
    $randomInt: () => Math.floor(float()),
    DOMParser: () => load<Xmldom>('xmldom').DOMParser,
    XMLSerializer: () => load<Xmldom>('xmldom').XMLSerializer,
  }
  for (const [name, get] of Object.entries(dynamic))
    Object.defineProperty(globalThis, name, { get, configurable: true })

  const unhandled = rejections()
  let reasons: unknown[] | undefined
  let [nextTest, nextReason] = [0, 0]
  return {
    start(json) {
      const setup: ScriptSetup = parse(json)
      seed = setup[0]
      request.method = setup[1]
      if (setup[2] === null) return
      status = setup[2]
      Reflect.set(globalThis, 'response', response)
    },
    runTest() {
      const test = isWaiting ? undefined : tests[nextTest]
      if (!test) return false
      nextTest++
      isTesting = true
      const { 0: id, 1: run } = test
      try {
        const result = run() as PromiseLike<unknown> | undefined
        if (typeof result?.then === 'function') judgeLater(id, result)
        else judge(id, result)
      } catch (error) {
        fail(id, error)
      }
      return true
    },
    throwUnhandled() {
      reasons ??= unhandled()
      if (nextReason < reasons.length) throw reasons[nextReason++]
    },
  }
}

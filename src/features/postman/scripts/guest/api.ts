// `pm`, and the older globals. One realm serves a whole run, so what a script leaves in a global
// variable is there for the next, as in Postman.
import type { Bridge } from '../../../../collection/scripts/api.ts'
import type { installLocale } from '../../../../collection/scripts/locale.ts'
import type { createLoader } from '../../../../collection/scripts/modules.ts'
import type { trackRejections } from '../../../../collection/scripts/rejections.ts'
import type { Execution, HostCall, ResponseModel } from '../model.ts'
import type { Chai, extendChai } from './assertions.ts'
import type { defineLibraries } from './libraries.ts'
import type { defineLists, List } from './lists.ts'
import type { defineMessages, Request, Response } from './messages.ts'
import type { Callback, defineTimers } from './timers.ts'
import type { defineVariables } from './variables.ts'

export interface Parts {
  createLoader: typeof createLoader
  defineLibraries: typeof defineLibraries
  defineLists: typeof defineLists
  defineMessages: typeof defineMessages
  defineTimers: typeof defineTimers
  defineVariables: typeof defineVariables
  extendChai: typeof extendChai
  installLocale: typeof installLocale
  trackRejections: typeof trackRejections
}

/** What the host calls. Data comes as JSON text, and `script` is the script as an async function. */
export interface Guest {
  start(execution: string, script: () => Promise<void>): void
  /** A timer or a request has ended: `[id, error, value]`. */
  settle(outcome: string): void
  finish(): void
}

export function installPostman(bridge: Bridge, parts: Parts): Guest {
  const { parse, stringify } = JSON
  const host: HostCall = (...call) => {
    const json = bridge(stringify(call))
    if (json === '{}') return undefined
    const reply = parse(json)
    if (reply.error !== undefined) throw new Error(reply.error)
    return reply.value
  }
  parts.installLocale((...call) => host('locale', ...call))
  const unhandled = parts.trackRejections()
  const here = (): string | undefined => new Error().stack
  function show(value: unknown): string {
    try {
      return typeof value === 'object' && !(value instanceof Error) ? stringify(value) : String(value)
    } catch {
      return String(value)
    }
  }
  function thrown(error: unknown): object {
    const { name = '', message = show(error), stack } = Object(error) as Partial<Error>
    return { name, message, stack }
  }
  const uncaught = (error: unknown): void => host('uncaught', thrown(error))

  /** The host is told at once, so that a script cannot hide the gap by catching the error. */
  function unsupported(name: string): never {
    host('unsupported', name, here())
    throw Object.assign(new Error(`${name} is not supported`), { name: 'Unsupported' })
  }
  /** Defines members that are made when they are first read, and that a script may replace. */
  function lazily<Owner extends object>(owner: Owner, makers: Record<string, () => unknown>): Owner {
    for (const [name, make] of Object.entries(makers)) {
      function set(this: object, value: unknown): unknown {
        Object.defineProperty(this, name, { value, writable: true, configurable: true })
        return value
      }
      function get(this: object): unknown {
        return set.call(this, make())
      }
      Object.defineProperty(owner, name, { get, set, configurable: true })
    }
    return owner
  }
  const lacking = <Owner extends object>(owner: Owner, path: string, names: string): Owner =>
    lazily(owner, Object.fromEntries(names.split(' ').map((name) => [name, () => unsupported(path + name)])))

  // A package may try for a module of Node's, and do without it.
  const load = parts.createLoader(
    (name) => host('module', name),
    (name) => {
      if (Object.hasOwn(builtIn, name)) return builtIn[name]
      throw new Error(`there is no module ${name}`)
    },
  )
  // Postman's first sandbox had Sugar.js, and its snippets still use this one method.
  Object.defineProperty(String.prototype, 'has', {
    value(this: string, part: string | RegExp): boolean {
      return part instanceof RegExp ? part.test(this) : this.includes(part)
    },
    writable: true,
  })
  const { Buffer, xml2Json, builtIn } = parts.defineLibraries(host, load)
  const lists = parts.defineLists(unsupported)
  const messages = parts.defineMessages(host, lists, (value) => chai().expect(value))
  let extended: Chai | undefined
  function chai(): Chai {
    if (!extended) {
      extended = load<Chai>('chai')
      parts.extendChai(extended, host, messages)
    }
    return extended
  }
  /** Postman's is version 0.22, which is also a function. */
  function cheerio(): object {
    const slim = load<{ load(markup: unknown): (...args: unknown[]) => unknown }>('cheerio')
    const $ = slim.load('')
    return Object.setPrototypeOf(
      Object.assign((...args: unknown[]) => $(...args), { load: slim.load }),
      $,
    )
  }
  function require(name: string): unknown {
    if (name === 'chai') return chai()
    if (name === 'cheerio') return cheerio()
    // Lodash reads the global _ as it loads, and that would load it again.
    if (name === 'lodash') Reflect.get(globalThis, '_')
    const isOffered =
      /^(lodash|moment|crypto-js|tv4)$/.test(name) || (Object.hasOwn(builtIn, name) && name !== 'crypto')
    return isOffered ? load(name) : unsupported(`require('${name}')`)
  }

  const timers = parts.defineTimers(host)
  const { later, waiting } = timers
  const { scope, legacy } = parts.defineVariables(host, lists)
  const [environment, globals, iterationData] = [scope('environment'), scope('globals'), scope('data')]

  const [collectionVariables, variables] = [scope('collection'), scope(null)]
  const older = {
    ...legacy('Environment', environment, 'environment'),
    ...legacy('Global', globals, 'globals'),
  }

  function test(name: unknown, body?: Callback): unknown {
    const id = host('test', String(name), here())
    const end = (error?: unknown): void => host('verdict', id, error ? thrown(error) : null)
    const failed = (error: unknown): void => end(error || new Error(`${error} was thrown`))
    try {
      const takesDone = typeof body === 'function' && body.length > 0
      const result = typeof body === 'function' ? body(end) : undefined
      if (result === false) host('returnedFalse', String(name))
      if (typeof Object(result).then === 'function')
        Promise.resolve(result).then(() => takesDone || end(), failed)
      else if (!takesDone) end()
    } catch (error) {
      failed(error)
    }
    return current.pm
  }
  test.skip = (name: unknown): unknown => {
    host('log', `skipped the test ${name}`)
    return current.pm
  }

  function sendRequest(given: unknown, callback?: Callback): unknown {
    const send = (done: Callback): unknown =>
      later(
        (error, model) => {
          const response = error ? undefined : new messages.Response(model as ResponseModel)
          return done(error, response, { cookies: response?.cookies })
        },
        'send',
        new messages.Request(given).toJSON(),
      )
    if (typeof callback !== 'function')
      return new Promise((resolve, reject) =>
        send((error, response) => (error ? reject(error) : resolve(response))),
      )
    send(callback)
    return current.pm
  }

  function jar(): object {
    const method =
      (action: string) =>
      (url: unknown, ...args: unknown[]): void => {
        const callback = typeof args.at(-1) === 'function' ? (args.pop() as Callback) : () => {}
        const answer: Callback = (error, value) =>
          callback(error, action === 'getAll' ? new lists.List(value, 'cookie') : (value ?? undefined))
        later(answer, 'jar', action, String(url), ...args)
      }
    return Object.fromEntries(['get', 'getAll', 'set', 'unset', 'clear'].map((name) => [name, method(name)]))
  }

  const setNextRequest = (name: unknown): void => {
    current.next = name
  }
  const log = (...values: unknown[]): void => host('log', values.map(show).join(' '))
  const lodash = (): object => {
    Reflect.set(globalThis, '_', undefined)
    // The global is lodash 3 in Postman. These names of it are still in use.
    const _ = load<{ runInContext(): Record<string, unknown> }>('lodash').runInContext()
    const renamed = {
      contains: 'includes',
      pluck: 'map',
      any: 'some',
      all: 'every',
      where: 'filter',
      findWhere: 'find',
    }
    return Object.assign(_, Object.fromEntries(Object.entries(renamed).map(([old, name]) => [old, _[name]])))
  }
  Object.assign(globalThis, {
    console: { log, info: log, warn: log, error: log, debug: log, table: log, clear() {} },
    require,
    Buffer,
    xml2Json,
    atob: builtIn.atob,
    btoa: builtIn.btoa,
    ...timers.globals,
  })
  lazily(globalThis, { _: lodash, cheerio, CryptoJS: () => load('crypto-js'), tv4: () => load('tv4') })
  lacking(globalThis, '', 'Backbone')

  /** Most scripts read little of `pm`, so its request and cookies are made when they are asked for. */
  let current!: {
    execution: Execution
    response: Response | undefined
    isRefusal: boolean
    pm?: object
    request?: Request
    cookies?: List
    next?: unknown
  }
  function request(): Request {
    const { request, name, id } = current.execution
    current.request ??= Object.assign(new messages.Request(request), { name, id })
    return current.request
  }
  function cookies(): List {
    current.cookies ??= Object.assign(new lists.List(current.execution.cookies, 'cookie'), { jar })
    return current.cookies
  }
  function replaceRequest(): void {
    host('unsupported', 'replacing pm.request', here())
  }
  function skipRequest(): never {
    host('skip')
    throw Object.assign(new Error('skipRequest()'), { name: 'Exit' })
  }
  const everyPm = lazily(lacking({}, 'pm.', 'vault require'), { expect: () => chai().expect })
  const lazyMembers = lazily(
    {},
    {
      // Newman shows no visualization either.
      visualizer: () => ({ set() {}, clear() {} }),
      execution() {
        const { location, name } = current.execution
        const members = { setNextRequest, location: Object.assign(location, { current: name }), skipRequest }
        return lacking(members, 'pm.execution.', 'runRequest')
      },
    },
  )
  /** These are pm's own, so that a copy of it has them. */
  const listed: PropertyDescriptorMap = {
    ...Object.getOwnPropertyDescriptors(lazyMembers),
    request: { get: request, set: replaceRequest },
    cookies: { get: cookies },
  }
  for (const member of Object.values(listed)) member.enumerable = true

  /** Each script gets these anew, whatever the last one did to them. */
  const olderGlobals = Object.getOwnPropertyDescriptors(
    lazily(
      {},
      {
        postman: () => ({
          ...older,
          setNextRequest,
          getResponseHeader: (key: string) => current.response?.headers.get(key),
          getResponseCookie: (key: string) => cookies().one(key),
        }),
        environment: environment.toObject,
        globals: globals.toObject,
        data: iterationData.toObject,
        request: () => {
          const { id, name, description, request } = current.execution
          const { method, url, headers, body } = new messages.Request(request)
          const form = body?.mode === 'formdata' ? body.formdata : body?.urlencoded
          const data = form?.toObject(true) ?? (body?.raw || {})
          return {
            id,
            name,
            description: description || undefined,
            method,
            url: String(url),
            headers: headers.toObject(true),
            data,
          }
        },
        responseBody: () => current.response?.text(),
        responseCode() {
          // A test in the old style, `tests[name] = …`, has no start or end.
          if (current.isRefusal) host('statusRead', true)
          return current.response?.details()
        },
        responseTime: () => current.response?.responseTime,
        responseCookies: () => current.response && cookies().members,
        responseHeaders: () =>
          current.response &&
          Object.fromEntries(current.response.headers.members.map((row) => [row.key, row.value])),
      },
    ),
  )

  function prepare(execution: Execution): void {
    const { event, name, id, iteration, iterationCount } = execution
    const response = execution.response && new messages.Response(execution.response)
    const isRefusal = !!response && response.code >= 400
    for (const key of isRefusal ? (['code', 'status'] as const) : []) {
      let value = response?.[key]
      Object.defineProperty(response, key, {
        get() {
          host('statusRead')
          return value
        },
        set(next) {
          value = next
        },
      })
    }
    const pm = {
      __proto__: everyPm,
      info: { eventName: event, iteration, iterationCount, requestName: name, requestId: id },
      environment,
      globals,
      iterationData,
      collectionVariables,
      variables,
      response,
      test,
      sendRequest,
    }
    Object.defineProperties(pm, listed)
    current = { execution, response, isRefusal, pm }
    Object.defineProperties(globalThis, olderGlobals)
    Object.assign(globalThis, { pm, iteration, tests: {} })
  }

  let isStarted = false
  return {
    start(execution, script) {
      prepare(parse(execution))
      isStarted = true
      script()
        .then(() => host('ended'))
        .catch(uncaught)
    },
    settle(outcome) {
      const [id, error, value] = parse(outcome)
      const callback = waiting.get(id)
      waiting.delete(id)
      ;(async () => callback?.(error === null ? null : new Error(error), value))().catch(uncaught)
    },
    finish() {
      // A script that does not compile never starts, and what `current` holds is then the last one's.
      if (!isStarted) return
      isStarted = false
      waiting.clear()
      for (const reason of unhandled()) uncaught(reason)
      for (const [name, value] of Object.entries(Reflect.get(globalThis, 'tests') ?? {})) {
        const failure = { name: 'AssertionError', message: `expected ${show(value)} to be truthy` }
        host('verdict', host('test', name), value ? null : failure)
      }
      const { request, execution, next } = current
      // Only null ends the run: undefined, as from a variable that is not set, is as if there had been no call.
      if (next !== undefined) host('next', next === null ? null : String(next))
      if (execution.event === 'prerequest' && request) host('request', request)
    },
  }
}

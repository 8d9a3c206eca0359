// What Postman adds to Chai: pm.response.to.have.status(200) and its kin.
import type { HostCall } from '../model.ts'
import type { Messages, Response } from './messages.ts'

interface Assertion {
  _obj: unknown
  assert(holds: unknown, message: string, negated: string, expected?: unknown, actual?: unknown): void
}
type Check = (this: Assertion, ...args: unknown[]) => void

export interface Chai {
  expect: (value: unknown, message?: string) => { to: unknown }
  config: { truncateThreshold: number }
  Assertion: {
    addProperty(name: string, check: Check): void
    addMethod(name: string, check: Check): void
    addChainableMethod(name: string, check: Check, chain: Check): void
    overwriteProperty(name: string, make: (original: Check) => Check): void
  }
  AssertionError: new (message: string) => Error
  util: {
    eql(one: unknown, other: unknown): boolean
    getPathInfo(value: unknown, path: string): { exists: boolean; value: unknown }
  }
}

export function extendChai(chai: Chai, host: HostCall, { Request, Response }: Messages): void {
  const { Assertion, util } = chai
  chai.config.truncateThreshold = 200

  function responseIn({ _obj }: Assertion): Response {
    if (_obj instanceof Response) return _obj
    throw new chai.AssertionError('this assertion needs a response, such as pm.response')
  }
  /** `claim` has a % where a negated assertion says "not". */
  function verify(at: Assertion, holds: unknown, claim: string, expected?: unknown, actual?: unknown): void {
    at.assert(
      holds,
      `expected ${claim.replace('%', '')}`,
      `expected ${claim.replace('%', 'not ')}`,
      expected,
      actual,
    )
  }
  function jsonIn(at: Assertion): { value?: unknown; error?: string } {
    const response = responseIn(at)
    try {
      return { value: response.json() }
    } catch (error) {
      return { error: (error as Error).message }
    }
  }
  const isClass = (at: Assertion, ...classes: unknown[]): void => {
    const { code } = responseIn(at)
    const names = classes.map((each) => `${each}XX`).join(' or ')
    verify(at, classes.includes(Math.floor(code / 100)), `response code to %be ${names} but found ${code}`)
  }
  const hasCode = (at: Assertion, wanted: unknown): void => {
    const { code } = responseIn(at)
    verify(at, code === Number(wanted), `response to %have status code ${Number(wanted)} but got ${code}`)
  }
  const hasReason = (at: Assertion, wanted: unknown): void => {
    const { status } = responseIn(at)
    verify(at, status === wanted, 'response to %have status reason #{exp} but got #{act}', wanted, status)
  }
  const hasBody = (at: Assertion): void =>
    verify(at, responseIn(at).text(), 'response to %have content in body')
  const isJson = (at: Assertion): void => {
    const { error } = jsonIn(at)
    verify(at, !error, `response body to %be valid JSON${error ? `, but ${error}` : ''}`)
  }

  const properties: Record<string, (at: Assertion) => void> = {
    error: (at) => isClass(at, 4, 5),
    withBody: hasBody,
    json: isJson,
    postmanRequest: (at) => verify(at, at._obj instanceof Request, '#{this} to %be a request'),
    postmanResponse: (at) => verify(at, at._obj instanceof Response, '#{this} to %be a response'),
  }
  for (const [index, name] of ['info', 'success', 'redirection', 'clientError', 'serverError'].entries())
    properties[name] = (at) => isClass(at, index + 1)
  const codes = {
    accepted: 202,
    withoutContent: 204,
    badRequest: 400,
    unauthorised: 401,
    unauthorized: 401,
    forbidden: 403,
    notFound: 404,
    notAcceptable: 406,
    rateLimited: 429,
  }
  for (const [name, code] of Object.entries(codes)) properties[name] = (at) => hasCode(at, code)
  for (const [name, check] of Object.entries(properties))
    Assertion.addProperty(name, function () {
      check(this)
    })
  Assertion.overwriteProperty(
    'ok',
    (original) =>
      function () {
        if (this._obj instanceof Response) hasCode(this, 200)
        else original.call(this)
      },
  )

  const methods: Record<string, (at: Assertion, ...args: unknown[]) => void> = {
    statusCodeClass: isClass,
    statusCode: hasCode,
    statusReason: hasReason,
    status: (at, wanted) => (typeof wanted === 'number' ? hasCode : hasReason)(at, wanted),
    header(at, name, ...value) {
      const { headers } = at._obj instanceof Request ? at._obj : responseIn(at)
      const actual = headers.get(String(name))
      verify(at, headers.has(String(name)), 'the message to %have the header #{exp}', name)
      if (value.length > 0)
        verify(at, actual === value[0], `the header to %be #{exp} but got #{act}`, value[0], actual)
    },
    body(at, ...args) {
      const [wanted] = args
      if (args.length === 0) return hasBody(at)
      const isRegExp = wanted instanceof RegExp
      const actual = typeof wanted === 'object' && !isRegExp ? jsonIn(at).value : responseIn(at).text()
      const holds = isRegExp ? wanted.test(String(actual)) : util.eql(actual, wanted)
      verify(
        at,
        holds,
        `response body to %${isRegExp ? 'match' : 'equal'} #{exp} but got #{act}`,
        wanted,
        actual,
      )
    },
    jsonBody(at, ...args) {
      const [path, wanted] = args
      if (args.length === 0) return isJson(at)
      const body = jsonIn(at).value
      if (typeof path !== 'string')
        return verify(at, util.eql(body, path), 'response body to %equal #{exp} but got #{act}', path, body)
      const { exists, value } = util.getPathInfo(body ?? {}, path)
      verify(at, exists, '#{act} in response to %contain property #{exp}', path, body)
      if (args.length > 1)
        verify(
          at,
          util.eql(value, wanted),
          `response body to %have #{exp} at ${path} but got #{act}`,
          wanted,
          value,
        )
    },
    jsonSchema(at, schema) {
      const data = at._obj instanceof Response ? at._obj.json() : at._obj
      const errors = host<{ dataPath: string; message: string }[]>('validate', schema, data ?? null, [])
      const found = errors.map(({ dataPath, message }) => `data${dataPath} ${message}`).join(', ')
      verify(at, errors.length === 0, `data to %satisfy the schema${found && `, but ${found}`}`)
    },
  }
  for (const [name, check] of Object.entries(methods))
    Assertion.addMethod(name, function (...args) {
      check(this, ...args)
    })

  // After .responseTime, the rest of the chain is about the number.
  for (const name of ['responseTime', 'responseSize'] as const)
    Assertion.addChainableMethod(
      name,
      function (...args) {
        if (args.length > 0)
          verify(this, this._obj === args[0], `${name} to %be #{exp} but got #{act}`, args[0], this._obj)
      },
      function () {
        this._obj = responseIn(this)[name]
      },
    )
}

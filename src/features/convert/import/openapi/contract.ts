// --openapi: each response of a run, checked against what the document says of its operation.
import type { ValidateFunction } from 'ajv'
import { type Json, type JsonObject, parseJson } from '../../../../collection/query/json-value.ts'
import type { ReceivedResponse } from '../../../../collection/query/response.ts'
import { withDepthLimit } from '../../../../collection/query/time-limit.ts'
import type { Contract, JudgedResponse } from '../../../../collection/runner/context.ts'
import type { Check } from '../../../../collection/runner/result.ts'
import { compileSchema, violationsOf } from '../../../../collection/schema.ts'
import { OnwireError } from '../../../../core/errors.ts'
import { fieldValue } from '../../../../core/fields.ts'
import type { Api, Operation } from './api.ts'
import { documentedAs, operationFinder, pathOf } from './coverage.ts'
import { bundled } from './schema-reader.ts'
import { stringsOf } from './source.ts'

type Outcome = Omit<Check, 'label' | 'place' | 'advisory'>

const mediaType = (text: string): string => (text.split(';')[0] ?? '').trim().toLowerCase()
const isJsonType = (type: string): boolean => /[/+]json$/.test(type)

export class ApiContract implements Contract {
  readonly #api: Api
  readonly #file: string
  readonly #find: (method: string, path: string) => Operation | undefined
  readonly #validators = new Map<Json, Partial<Record<string, ValidateFunction>>>()
  #matched = 0
  #unmatched = 0

  constructor(api: Api, file: string) {
    this.#api = api
    this.#file = file
    this.#find = operationFinder(api, api.operations())
  }

  /** A run that the document knows nothing of has not been checked at all. */
  get error(): OnwireError | undefined {
    if (this.#matched > 0 || this.#unmatched === 0) return undefined
    return new OnwireError('check-failed', `no request of the run matches an operation of ${this.#file}`, {
      hint: "compare the requests' paths with the document's servers and paths",
    })
  }

  async check(judged: JudgedResponse): Promise<Check> {
    const { method, response, place } = judged
    const path = pathOf(response.url)
    const operation = this.#find(method, path)
    if (!operation) {
      this.#unmatched++
      // It may be meant for another server, such as one that gives tokens.
      return {
        label: `${this.#file} has no operation for ${method} ${path}`,
        place,
        advisory: true,
        passed: false,
        message: 'the response was not checked against the document',
      }
    }
    this.#matched++
    const outcome = await withDepthLimit(place, () => this.#compare(operation, judged)).catch(
      (error): Outcome => {
        if (!(error instanceof OnwireError) || error.code === 'bad-input') throw error
        return { passed: false, actual: `unknown: ${error.message}` }
      },
    )
    return {
      label: `the response is as ${this.#file} says for ${method} ${operation.path}`,
      place,
      advisory: false,
      ...outcome,
    }
  }

  async #compare(
    operation: Operation,
    { method, response, place, settings }: JudgedResponse,
  ): Promise<Outcome> {
    const failed = (expected: string, actual: string): Outcome => ({ passed: false, expected, actual })
    const { status, headers } = response
    const documented = operation.responses.get(documentedAs(operation, status) ?? '')
    if (!documented)
      return failed(`the status ${[...operation.responses.keys()].join(' or ')}`, String(status))
    for (const [name, header] of Object.entries(this.#api.follow(documented.headers)))
      if (this.#api.follow(header).required === true && fieldValue(headers, name.toLowerCase()) === undefined)
        return failed(`a header ${name}`, 'there is none')
    const schemas = this.#schemasOf(operation, documented)
    if (schemas.size === 0 || method === 'HEAD' || status === 204 || status === 304) return { passed: true }
    const type = mediaType(fieldValue(headers, 'content-type') ?? '')
    const key = [type, type.replace(/\/.*/s, '/*'), '*/*'].find((each) => schemas.has(each))
    if (key === undefined)
      return failed(`a body of type ${[...schemas.keys()].join(' or ')}`, type || 'no Content-Type')
    const schema = schemas.get(key)
    if (schema === undefined || !isJsonType(type)) return { passed: true }
    const value = await jsonIn(response)
    if (value === undefined) return failed('JSON', 'the body is not JSON')
    const [known, formats] = [this.#validators.get(schema) ?? {}, settings.schemaFormats === true]
    const validator =
      known[`${formats}`] ?? compileSchema(bundled(this.#api, schema), formats, this.#file, place)
    this.#validators.set(schema, { ...known, [`${formats}`]: validator })
    const failure = await violationsOf(value, validator, settings.schemaNulls === true, place)
    return failure
      ? { passed: false, expected: `a body that fits the schema for ${status}`, ...failure }
      : { passed: true }
  }

  /** By media type. Swagger has one schema for all the types of an operation, which are often not those of its errors. */
  #schemasOf({ node }: Operation, response: JsonObject): Map<string, Json | undefined> {
    const api = this.#api
    if (api.version !== '2')
      return new Map(
        Object.entries(api.follow(response.content)).map(([type, media]) => [
          mediaType(type),
          api.follow(media).schema,
        ]),
      )
    if (response.schema === undefined) return new Map()
    const types = stringsOf(node.produces ?? api.root.produces).map(mediaType)
    return new Map(
      [...(types.length > 0 ? types : ['*/*']), 'application/json'].map((type) => [type, response.schema]),
    )
  }
}

const jsonIn = (response: ReceivedResponse): Promise<Json | undefined> => parseJson(response.text().trim())

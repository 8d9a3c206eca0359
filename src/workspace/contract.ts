// The OpenAPI document that a run is checked or measured against.
import { readText } from '../core/files/input.ts'
import { limits } from '../core/limits.ts'
import { type Api, loadApi } from '../features/convert/import/openapi/api.ts'
import { ApiContract } from '../features/convert/import/openapi/contract.ts'
import { refuseRemote } from '../features/convert/import/openapi/schema-reader.ts'

export function apiIn(file: string): Promise<Api> {
  const text = readText(file, { what: 'the OpenAPI document', maxBytes: limits.openapiBytes })
  return loadApi(text, { file, fetch: refuseRemote })
}

export async function contractIn(file: string): Promise<ApiContract> {
  return new ApiContract(await apiIn(file), file)
}

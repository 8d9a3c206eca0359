// What passes between the host and a Postman script, as JSON.

export type ScopeName = 'local' | 'data' | 'environment' | 'collection' | 'globals'

export interface Row {
  key: string
  value: string | null
  disabled?: boolean
  /** Of a form-data row. */
  type?: string
  src?: string
  fileName?: string
  contentType?: string
}

export interface BodyModel {
  mode?: string
  disabled?: boolean
  raw?: string
  urlencoded?: Row[]
  formdata?: Row[]
  graphql?: { query?: string; operationName?: string; variables?: unknown }
  file?: { src?: string }
  options?: { raw?: { language?: string } }
}

/** The attributes stand under the name of the type, as rows or as an object. */
export type AuthModel = { type?: string } & Record<string, unknown>

/** In the shape of a collection's request, with its {{variables}} as Postman writes them. */
export interface RequestModel {
  method: string
  url: string
  header: Row[]
  body?: BodyModel
  auth?: AuthModel
}

export interface ResponseModel {
  /** For asking the host for the body, which many scripts never read. */
  id: number
  code: number
  status: string
  /** The standard reason for the code. */
  name: string
  header: Row[]
  responseTime: number
  responseSize: number
  cookies: Record<string, unknown>[]
}

export interface Execution {
  event: 'prerequest' | 'test'
  name: string
  id: string
  description: string
  location: string[]
  iteration: number
  iterationCount: number
  request: RequestModel
  response?: ResponseModel
  /** What the jar holds for the request's URL. */
  cookies: Record<string, unknown>[]
}

/** Calls one of the host's functions, and gives its answer. */
export type HostCall = <Answer>(name: string, ...args: unknown[]) => Answer

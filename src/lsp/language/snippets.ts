// Whole requests to fill in, offered where a request may start.
import { CompletionItemKind as Kind } from 'vscode-languageserver'
import type { Offer } from './offers.ts'

/** In these, «1:text» is a place that Tab stops at. */
const url = '«1:http://localhost:8080/»'
const json = (method: string): string =>
  `${method} ${url}\nContent-Type: application/json\n\n{\n  "«2:name»": «3:"value"»\n}`

const snippets: Record<string, [detail: string, text: string]> = {
  get: ['A GET with a check', `# @expect status == «2:200»\nGET ${url}`],
  post: ['A POST with JSON', json('POST')],
  put: ['A PUT with JSON', json('PUT')],
  patch: ['A PATCH with JSON', json('PATCH')],
  delete: ['A DELETE that asks first', `# @note «2:Delete it?»\nDELETE ${url}`],
  form: [
    'A POST with a form',
    `POST ${url}\nContent-Type: application/x-www-form-urlencoded\n\n«2:name»=«3:value»`,
  ],
  upload: [
    'A file in a multipart form',
    `POST ${url}\nContent-Type: multipart/form-data; boundary=boundary\n\n--boundary\n` +
      'Content-Disposition: form-data; name="«2:file»"; filename="«3:file.txt»"\n\n< ./«3:file.txt»\n--boundary--',
  ],
  login: [
    'A login whose token later requests use',
    `# @capture token = body.«4:token»\nPOST ${url}\nContent-Type: application/json\n\n{"username": "«2:user»", "password": "{{«3:password»}}"}`,
  ],
  graphql: ['A GraphQL query', `GRAPHQL ${url}\n\nquery {\n  «2:__typename»\n}`],
  websocket: ['A WebSocket message', 'WEBSOCKET «1:ws://localhost:8080/»\n\n«2:hello»\n=== wait-for-server'],
  grpc: ['A gRPC call', 'GRPC «1:localhost:50051»/«2:package.Service/Method»\n\n{«3:»}'],
  mcp: ['A call of an MCP tool', 'MCP «1:http://localhost:8080/mcp» tools/call «2:tool»\n\n{«3:»}'],
}

export const snippetOffers: readonly Offer[] = Object.entries(snippets).map(([label, [detail, text]]) => ({
  label,
  detail,
  kind: Kind.Snippet,
  text: text.replace(/«(.*?)»/g, (_, stop) => `\${${stop}}`),
}))

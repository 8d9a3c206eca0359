// What HTTP's methods, headers and status codes mean, in a line each.
import { STATUS_CODES } from 'node:http'

export const methodHelp: ReadonlyMap<string, string> = new Map(
  Object.entries({
    GET: 'Reads the resource. Safe, idempotent and cacheable.',
    HEAD: 'As GET, but the response has no body. Safe and idempotent.',
    POST: 'Has the resource process the body, often to create something. Not idempotent: a repeat may do it twice.',
    PUT: 'Creates or replaces the resource with the body. Idempotent.',
    PATCH: 'Applies the changes in the body to the resource. Not idempotent.',
    DELETE: 'Removes the resource. Idempotent.',
    OPTIONS: 'Asks what the resource allows, as a CORS preflight does. Safe and idempotent.',
    TRACE: 'Asks the server to echo the request as it arrived. Safe and idempotent.',
    CONNECT: 'Asks a proxy for a tunnel to a host and port.',
    QUERY: 'Reads the resource with a query in the body. Safe and idempotent.',
    WEBSOCKET: 'Opens a WebSocket, and sends the messages of the body. A line of === ends each.',
    GRAPHQL: 'Posts the query in the body as JSON. Its variables may follow, as a JSON object.',
    GRPC: 'Calls a gRPC method: GRPC host:port/package.Service/Method, with the message as JSON.',
    MCP: 'Calls an MCP server: MCP SERVER METHOD [NAME], with the arguments as JSON.',
    SQL: 'Runs the statements of the body on a database.',
  }),
)

/** By the name in lower case. */
export const headerHelp: ReadonlyMap<string, string> = new Map(
  Object.entries({
    accept: 'The media types that the client wants, weighted with q=.',
    'accept-encoding': 'The compressions that the client can decode.',
    'accept-language': 'The languages that the client prefers.',
    'access-control-request-headers': 'In a CORS preflight, the headers that the real request will have.',
    'access-control-request-method': 'In a CORS preflight, the method of the real request.',
    authorization: 'Credentials for the server: a scheme such as Bearer or Basic, then its value.',
    'cache-control': 'Rules for caches. no-cache makes them ask the server, and no-store keeps nothing.',
    connection:
      'Options for this hop alone. close ends the connection after the response. Not for HTTP/2 or HTTP/3.',
    'content-disposition': "A form part's field and file name, or the name under which to save a response.",
    'content-encoding': 'The compression that has been applied to the body.',
    'content-length': 'The size of the body in bytes.',
    'content-type': 'The media type of the body, with any charset or boundary.',
    cookie: 'Cookies that the server has set, as name=value pairs between semicolons.',
    expect: '100-continue asks the server to accept the head before the body is sent.',
    forwarded: 'What a proxy saw of the client: for=, host= and proto=.',
    host: 'The host and port that the request is for. HTTP/1.1 requires it.',
    'idempotency-key': 'A unique value by which a server that supports it knows a repeated request.',
    'if-match': 'Proceed only if the ETag is one of these; otherwise 412. It prevents lost updates.',
    'if-modified-since': 'Send the body only if it has changed since this date; otherwise 304.',
    'if-none-match': 'Proceed only if the ETag is none of these; otherwise 304, or 412 for a write.',
    'if-range': 'Send the Range if this ETag or date still holds, and otherwise the whole body.',
    'if-unmodified-since': 'Proceed only if nothing has changed since this date; otherwise 412.',
    'last-event-id': 'The last server-sent event that was received, so that the stream resumes after it.',
    origin: 'The scheme, host and port of the page that makes the request. CORS is decided by it.',
    prefer: 'Behaviour that the server may choose to honour, such as return=minimal.',
    'proxy-authorization': 'Credentials for the proxy.',
    range: 'Asks for a part of the body, as in bytes=0-1023. A server that agrees answers 206.',
    referer: 'The address of the page that led to this request.',
    'sec-websocket-protocol': 'The WebSocket subprotocols that the client offers.',
    te: 'The transfer codings that the client accepts, and with trailers, that it reads trailers.',
    trailer: 'The names of the fields that will follow the body.',
    'transfer-encoding': 'How the body is framed in HTTP/1.1. chunked takes the place of Content-Length.',
    upgrade: 'Protocols to switch this connection to. It needs Connection: Upgrade.',
    'user-agent': 'The name and version of the client.',
    'x-api-key': 'By convention, a key that identifies the caller.',
    'x-forwarded-for': 'By convention, the address of the client and of each proxy since.',
    'x-request-id': 'By convention, a value by which to find this request in logs.',
    'x-requested-with': 'By convention, marks a request that a script has made.',
  }),
)

const statusMeanings: Readonly<Record<string, string>> = {
  '1xx': 'An interim response: the final one is still to come.',
  101: 'The connection now speaks the protocol in Upgrade.',
  '2xx': 'The request succeeded.',
  201: 'A resource was created. Location usually names it.',
  202: 'The request was taken, and has not been carried out yet.',
  204: 'It succeeded, and there is no body.',
  206: 'The body is the part that Range asked for.',
  '3xx': 'The client must go elsewhere, usually to Location.',
  301: 'It has moved to Location for good. A POST may be repeated as a GET.',
  302: 'It is at Location for now. A POST may be repeated as a GET.',
  303: 'The result is at Location, to be read with GET.',
  304: 'The copy that the client has is still right, so there is no body.',
  307: 'It is at Location for now. The method and the body must be kept.',
  308: 'It has moved to Location for good. The method and the body must be kept.',
  '4xx': 'The server finds fault with the request.',
  401: 'Credentials are missing or wrong. WWW-Authenticate says which it takes.',
  403: 'The server understood, and refuses.',
  404: 'There is nothing here, or the server will not say that there is.',
  405: 'The resource does not take this method. Allow lists those that it does.',
  406: 'The server has nothing that fits the Accept headers.',
  409: 'The request conflicts with the present state of the resource.',
  410: 'It was here, and is gone for good.',
  412: 'A condition such as If-Match is false.',
  413: 'The body is larger than the server takes.',
  415: "The server does not take the body's Content-Type or Content-Encoding.",
  422: 'The body is well formed, but its content cannot be used.',
  429: 'The client has reached a rate limit. Retry-After may say how long to wait.',
  '5xx': 'The server failed to carry out the request.',
  502: 'A proxy got no valid response from the server behind it.',
  503: 'The server is overloaded or down for now. Retry-After may say how long.',
  504: 'A proxy waited too long for the server behind it.',
}

/** For a code such as 404, or a class such as 4xx. */
export function statusHelp(code: string): { title: string; help: string } | undefined {
  const help = statusMeanings[code] ?? statusMeanings[`${code[0]}xx`]
  return help === undefined ? undefined : { title: `${code} ${STATUS_CODES[code] ?? ''}`.trim(), help }
}

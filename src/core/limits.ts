export const KiB = 1024
export const MiB = 1024 * KiB

/** Every bound on what onwire reads or waits for. docs/reference/limits.md lists the common ones. */
export const limits = {
  // Responses
  /** Bytes in a response head, a trailer section or an HTTP/2 or HTTP/3 field section. */
  headBytes: MiB,
  /** Fields in one head or trailer section. */
  headerCount: 10_000,
  /** 1xx responses before the final one. */
  interimResponses: 100,
  /** Bytes in a chunk-size line, extensions included. */
  chunkLineBytes: 16 * KiB,
  /** Bytes in an HTTP/2 frame from the server. */
  frameBytes: MiB,
  /** CONTINUATION frames in one HTTP/2 field section. */
  continuationFrames: 1000,
  /** Answers to HTTP/2 PING and SETTINGS frames that may wait for the server to read them. */
  unreadAcks: 10_000,
  /** Bytes in a frame on an HTTP/3 control stream. */
  controlFrameBytes: 16 * KiB,
  /** Bytes in a WebSocket message, once inflated. */
  messageBytes: 64 * MiB,
  /** Frames, or reads, that make up one WebSocket message. */
  messageFragments: 100_000,
  /** Bytes in a gRPC message, once decompressed. */
  grpcMessageBytes: 64 * MiB,
  /** Levels of a protobuf message. It is the library's limit, and protoc's. */
  protobufDepth: 100,
  /** Files in a schema that comes by reflection, and names that are asked for. */
  reflectedSymbols: 10_000,

  // Bodies
  /** Bytes that a body held in memory may decompress to. A body that is streamed has no limit. */
  decodedBytes: 256 * MiB,
  /** Codings in one Content-Encoding. */
  contentCodings: 5,
  /** Bytes in the window of a zstd frame, which RFC 9659 caps for HTTP. */
  zstdWindowBytes: 8 * MiB,
  /** Bytes of a body that the library's `send` holds, unless it is given maxBytes or onBody. */
  bufferedBodyBytes: 64 * MiB,
  /** Bytes of a response body that expectations, captures and scripts can read. */
  checkedBodyBytes: 64 * MiB,
  /** Of the named responses in one file that nothing refers to. */
  unusedBodyBytes: 8 * MiB,
  /** Tags and attributes in a body that XPath reads. */
  xmlNodes: 1_000_000,
  /** Bytes read of a redirect or challenge that is not the answer. Past it the connection is not reused. */
  discardedBytes: MiB,

  // Request files
  /** Bytes in a request file, which is held in memory. --body-file has no limit. */
  requestFileBytes: 256 * MiB,
  /** Lines in a request file, unless it is sent with --raw. */
  requestFileLines: 5_000_000,
  /** Lines in all the heads of a request file. */
  requestHeadLines: 1_000_000,
  /** Responses that --responses may ask for. */
  pipelinedResponses: 10_000,
  /** Bytes that variables may expand to in one request, or in the heads of one request file. */
  expansionBytes: 64 * MiB,
  /** Bytes in a small input: a .env, certificate, key, config or credentials file. */
  settingsFileBytes: 16 * MiB,
  /** Bytes in one request to `onwire listen`. */
  listenRequestBytes: 64 * MiB,
  /** Later exchanges of `listen` or `capture` in which a credential is still masked where nothing names it. */
  maskedExchanges: 10_000,

  // Connections, cookies and logins
  /** Idle connections kept for reuse. */
  idleConnections: 32,
  /** Requests on one HTTP/3 connection, after which another takes its place. */
  http3Requests: 50_000,
  /** Milliseconds that a Retry-After header can make a retry wait. */
  retryAfterMs: 60_000,
  /** Runs that --repeat may ask for. */
  repeats: 1_000_000,
  /** Requests that may be in flight at once under load. */
  concurrency: 100_000,
  /** Requests that --streams may put on one connection. */
  streams: 1000,
  /** Connections that --rate may open without --concurrency. */
  rateConnections: 256,
  /** Threads of one load. */
  workerThreads: 256,
  /** Failed runs that a report of a load shows. */
  keptFailures: 100,
  /** Milliseconds that `onwire compare` waits for any answer over UDP, unless --timeout is given. */
  quicWaitMs: 2000,
  /** Bytes in the name and value of one cookie. */
  cookieBytes: 4 * KiB,
  /** Cookies that servers may add to a jar in one run. */
  newCookies: 3000,
  /** Milliseconds after which a cookie jar's lock counts as left behind by a killed run. */
  staleLockMs: 10_000,
  /** Times that one request is sent again to answer a 401. */
  authRounds: 3,
  /** Refusals after which a password that has never worked is held back. */
  refusedLogins: 3,
  /** How long such a password is held back, and a token is not renewed after a new one was refused. */
  loginPauseMs: 30_000,
  /** Challenges of NTLM or Negotiate that are answered for one request. */
  handshakeRounds: 5,
  /** Bytes in an answer from an OAuth 2 provider. */
  tokenResponseBytes: MiB,
  /** Milliseconds that an AWS credential_process may run. */
  credentialProcessMs: 60_000,

  // Collections
  /** Bytes in a collection file. */
  collectionFileBytes: 64 * MiB,
  /** Lines in a collection, a CSV file or a script of curl commands. */
  textLines: 1_000_000,
  /** Requests in a collection, a HAR or Postman file, or a script of curl commands. */
  collectionRequests: 100_000,
  /** {{references}} in a collection, or in a file that it expands. */
  references: 500_000,
  /** Levels of files that @import one another. */
  importDepth: 32,
  /** Levels of variables defined by other variables, and of objects in an environment file. */
  variableDepth: 64,
  /** Variables that the definitions behind one piece of a request may name, in all. */
  nestedVariables: 100_000,
  /** Characters that {{$random.alphabetic(n)}} and its like may ask for. */
  randomLength: 16_384,
  /** Milliseconds that the command of an {{$exec}} may run. */
  execMs: 30_000,
  /** Milliseconds that one regular expression, JSONPath or schema may take over a response. */
  patternMs: 5000,
  /** Bytes in a @data file. */
  dataFileBytes: 64 * MiB,
  /** Rows in a @data file. */
  dataRows: 100_000,
  /** Separators in a CSV file. */
  csvCells: 5_000_000,
  /** Files that --jobs may run at once. */
  jobs: 256,

  // Scripts
  /** Milliseconds that one script may run. */
  scriptMs: 5000,
  /** Milliseconds that a Postman script may wait for its timers and requests. */
  scriptWaitMs: 600_000,
  /** Bytes of memory for the script engine. A quarter of it may be handed in, or out, by one script. */
  scriptMemoryBytes: 256 * MiB,
  /** Bytes of stack for a script: about 1,000 nested calls. */
  scriptStackBytes: 192 * KiB,
  /** Log lines and tests from one script. */
  scriptReports: 10_000,
  /** Times that one script may have {{variables}} substituted. */
  scriptSubstitutions: 100,

  // Import and export
  /** Bytes in a file given to `onwire import`. */
  importFileBytes: 256 * MiB,
  /** Strings, numbers and punctuation marks in a JSON file that is imported or used as @data. */
  jsonTokens: 12_000_000,
  /** Lines, commas, dashes and opening brackets in a YAML document. */
  yamlItems: 750_000,
  /** Words, spaces and punctuation marks in the curl commands of one file. */
  shellTokens: 4_000_000,
  /** URLs that the patterns in one curl URL may stand for. */
  globUrls: 10_000,
  /** Bytes of the URLs in one curl command, and of its options for each URL after the first. */
  curlRepeatedBytes: 32 * MiB,
  /** Options in one curl command, counted once for each URL. */
  curlOptions: 200_000,
  /** Variables in one curl command, counted once for each URL. */
  curlVariables: 100_000,
  /** Bytes in an OpenAPI document, in what its YAML aliases stand for, and in the examples made from it. */
  openapiBytes: 64 * MiB,
  /** Levels of nesting in an OpenAPI document. */
  openapiDepth: 200,
  /** Files and URLs that the $refs of an OpenAPI document may bring in. */
  openapiFiles: 10_000,
  /** URLs that the $refs of an OpenAPI document may bring in. */
  openapiUrls: 200,
  /** Schemas visited to make one example. */
  exampleSteps: 1000,
  /** Levels of an example that have optional properties. */
  exampleOptionalDepth: 5,
  /** Levels of an example in all. */
  exampleDepth: 32,
  /** Characters that a minLength can ask of an example. */
  exampleCharacters: 1024,
  /** Bytes of a body that an exported command holds as an argument. Linux takes 128 KiB, variables included. */
  argumentBytes: 64 * KiB,

  // What is shown
  /** Bytes of each body that a JSON or HAR document holds. The rest is counted, and marked as truncated. */
  embeddedBodyBytes: 16 * MiB,
  /** Bytes of a body that --print-request shows. */
  printedBodyBytes: 64 * KiB,
  /** Bytes in a protobuf message that is shown by field number, or in a transcript. */
  shownMessageBytes: MiB,
  /** Characters of each body that the HTML report shows. */
  htmlBodyCharacters: 65_536,
  /** Characters of an expected value, actual value or log that a report for people shows. */
  reportedValueCharacters: 2000,
  /** Levels of JSON that are indented on a terminal. The rest of a deeper body is shown as it came. */
  jsonDepth: 100,
  /** Characters in a JSON number, or a run of white space, past which the rest is shown as it came. */
  jsonTokenLength: 4096,
  /** Bytes at the start of each body that `onwire compare` keeps for its line diff. */
  comparedBodyBytes: MiB,
  /** Lines that may differ between two bodies before only the first is shown. */
  diffLines: 500,
  /** Requests that the search for a cause sends, unless it is told otherwise. */
  searchRequests: 200,
  /** Lines of a diff that `onwire compare` shows, without --json. */
  shownDiffLines: 40,
  /** Lines in each list of the coverage summary on a terminal. */
  coverageLines: 20,
} as const

export const KiB = 1024
export const MiB = 1024 * KiB

/** Every bound on what onwire reads or waits for. docs/limits.md lists the same table. */
export const limits = {
  /** Bytes in a response head, a trailer section or an HTTP/2 or HTTP/3 field section. */
  headBytes: MiB,
  /** Fields in one head or trailer section. */
  headerCount: 10_000,
  /** Bytes in a frame on an HTTP/3 control stream. */
  controlFrameBytes: 16 * KiB,
  /** 1xx responses before the final one. */
  interimResponses: 100,
  /** Bytes in a chunk-size line, extensions included. */
  chunkLineBytes: 16 * KiB,
  /** Bytes in a WebSocket message, once inflated. */
  messageBytes: 64 * MiB,
  /** Frames, or reads, that make up one WebSocket message. */
  messageFragments: 100_000,
  /** Bytes in a request file, which is held in memory. --body-file has no limit. */
  requestFileBytes: 256 * MiB,
  /** Bytes in a small input: a .env, certificate, key, config or credentials file. */
  settingsFileBytes: 16 * MiB,
  /** Bytes that variables may expand to in one request. */
  expansionBytes: 64 * MiB,
  /** Bytes in one request to `onwire listen`. */
  listenRequestBytes: 64 * MiB,
  /** Responses that --responses may ask for. */
  pipelinedResponses: 10_000,
  /** Milliseconds that a Retry-After header can make a retry wait. */
  retryAfterMs: 60_000,
  /** CONTINUATION frames in one HTTP/2 field section. */
  continuationFrames: 1000,
  /** Bytes in an HTTP/2 frame from the server. */
  frameBytes: MiB,
  /** Answers to HTTP/2 PING and SETTINGS frames that may wait for the server to read them. */
  unreadAcks: 10_000,
  /** Milliseconds that an AWS credential_process may run. */
  credentialProcessMs: 60_000,
  /** Bytes in the name and value of one cookie. */
  cookieBytes: 4 * KiB,
  /** Cookies that servers may add to a jar in one run. */
  newCookies: 3000,
  /** Milliseconds after which a cookie jar's lock counts as left behind by a killed run. */
  staleLockMs: 10_000,
} as const

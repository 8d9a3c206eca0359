// A hint that names a setting is data, so that each front end can word it as its own flag, directive or option.

/** A setting goes by its long flag, which is also its key in the config. */
// biome-ignore format: one line for each topic
export type SettingName =
  | 'import-path'
  | 'proto'
  | 'protoset'
  | 'timeout' | 'connect-timeout' | 'max-time' | 'max-bytes' | 'unix-socket' | 'resolve'
  | 'interface' | 'local-port' | 'half-close' | 'haproxy-protocol'
  | 'http1.1' | 'http2' | 'http3' | 'follow' | 'location-trusted' | 'max-redirects' | 'retry' | 'retry-unsafe'
  | 'tls' | 'no-tls' | 'no-verify' | 'ca-cert' | 'sni' | 'alpn' | 'tls-min' | 'tls-max' | 'ciphers'
  | 'legacy-renegotiation' | 'starttls' | 'cert' | 'key' | 'pass'
  | 'proxy-user' | 'proxy-ntlm' | 'proxy-negotiate' | 'proxy-forward'
  | 'user' | 'digest' | 'ntlm' | 'negotiate' | 'bearer' | 'netrc' | 'aws-profile' | `oauth2-${string}`
  | 'context' | 'kubeconfig' | 'mcp-version' | 'no-config' | 'schema-nulls'
  | 'raw' | 'fix-length' | 'crlf' | 'body-file' | 'base' | 'responses' | 'duplex' | 'docker-stream'
  | 'environment' | 'env-file' | 'var' | 'allow-exec' | 'file-root' | 'age-identity' | 'name' | 'list'
  | 'output' | 'decompress' | 'verbose' | 'wire' | 'hexdump' | 'dump-frames' | 'dump-tls' | 'show-secrets'

export interface Mention {
  setting: SettingName
  /** As it follows the flag: a value, or a placeholder such as FILE. */
  value?: string
  /** It is an instruction, and starts with the front end's verb: "pass --cert", "add # @cert". */
  isStep?: boolean
}

/** Undefined if the front end has no way to give the setting. */
export type Wording = (mention: Mention) => string | undefined

/** A string is only ever text, whatever it holds. */
export type Hint = string | Advice

type Piece = Hint | Mention

export class Advice {
  readonly pieces: readonly Piece[]
  /** With one, a piece that cannot be worded is left out. Without, the whole is. */
  readonly separator: string | undefined
  /** A misspelt word and the one meant, for an editor's quick fix. */
  correction: { wrong: string; meant: string } | undefined

  constructor(pieces: readonly Piece[], separator?: string) {
    this.pieces = pieces
    this.separator = separator
  }

  toString(): string {
    return worded(this) ?? ''
  }

  toJSON(): string {
    return this.toString()
  }
}

const shortFlags: Partial<Record<SettingName, string>> = { environment: '-e', output: '-o', verbose: '-v' }

export const asFlag: Wording = ({ setting, value, isStep }) =>
  `${isStep ? 'pass ' : ''}${shortFlags[setting] ?? `--${setting}`}${value ? ` ${value}` : ''}`

/** Undefined if none of it can be followed in this front end. */
export function worded(piece: Piece | undefined, wording: Wording = asFlag): string | undefined {
  if (typeof piece !== 'object') return piece
  if ('setting' in piece) return wording(piece)
  const texts = piece.pieces.map((each) => worded(each, wording))
  if (piece.separator) return [...new Set(texts)].filter(Boolean).join(piece.separator) || undefined
  return texts.includes(undefined) ? undefined : texts.join('')
}

/** advice`allow longer with ${setting('max-time')}` */
export function advice(texts: TemplateStringsArray, ...pieces: Piece[]): Advice {
  return new Advice(texts.flatMap((text, index) => [text, pieces[index] ?? '']))
}

export function setting(name: SettingName, value?: string): Advice {
  return new Advice([{ setting: name, value }])
}

/** "pass --name VALUE" */
export function pass(name: SettingName, value?: string): Advice {
  return new Advice([{ setting: name, value, isStep: true }])
}

/** Those of the hints that the front end can follow. */
export function joined(separator: string, ...hints: (Hint | false | undefined)[]): Advice {
  return new Advice(
    hints.map((hint) => hint || ''),
    separator,
  )
}

export function either(...hints: (Hint | false | undefined)[]): Advice {
  return joined(', or ', ...hints)
}

export function didYouMean(wrong: string, meant: string, shown: string = meant): Advice {
  return Object.assign(advice`did you mean ${shown}?`, { correction: { wrong, meant } })
}

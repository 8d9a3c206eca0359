// The options of curl that say how a request is sent: as a login, as directives, and as flags of onwire.

import type { Location } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import { placeholder } from '../../core/placeholder.ts'
import { percentDecode, type UrlParts } from '../../message/url.ts'
import { syntaxError } from '../syntax/lines.ts'
import { lastOption, type ParsedOption } from './options.ts'
import { cut, type ShellText } from './shell-text.ts'

/** The values have the names that `# @auth` gives them. */
export interface Login {
  scheme: 'basic' | 'digest' | 'any' | 'sigv4'
  values: Record<string, ShellText>
}

export interface Directive {
  name: string
  value?: ShellText
  isPath?: boolean
}

export function warning(message: string, place: Location, hint?: string): Note {
  return { level: 'warning', code: 'not-carried', message, place, hint }
}

export function loginOf(options: readonly ParsedOption[], url: UrlParts, notes: Note[]): Login | undefined {
  const given = lastOption(options, 'user')
  let [user, password] = cut(given?.text ?? url.userinfo ?? '', ':')
  if (!given && url.userinfo === undefined) return undefined
  if (!given) [user, password] = [percentDecode(user), percentDecode(password ?? '')]
  else if (password === undefined) {
    const message = 'curl would ask for the password: it became the variable password'
    notes.push(warning(message, given.place, 'define it, or write -u USER:PASSWORD'))
  }
  password ??= placeholder('password')
  const method =
    lastOption(options, 'basic', 'digest', 'anyauth', 'ntlm', 'ntlm-wb', 'negotiate')?.name ?? 'basic'
  const aws = lastOption(options, 'aws-sigv4')
  if (aws) {
    const [provider, , ...stated] = aws.text.split(':')
    const [hostService, hostRegion] = url.authority.split('.')
    const [region = hostRegion, service = hostService] = stated
    if (provider?.toLowerCase() !== 'aws' || !region || !service)
      throw syntaxError(
        'this form of --aws-sigv4 is not supported',
        aws.place,
        'write aws:amz:REGION:SERVICE',
      )
    return { scheme: 'sigv4', values: { scope: `${region}/${service}`, key: user, secret: password } }
  }
  // A password meant for NTLM or Negotiate must not go out in the clear as Basic.
  const scheme = method === 'anyauth' ? 'any' : method === 'basic' || method === 'digest' ? method : undefined
  return scheme && { scheme, values: { user, password } }
}

export function directivesOf(options: readonly ParsedOption[], url: UrlParts, notes: Note[]): Directive[] {
  const directives: Directive[] = []
  if (!lastOption(options, 'location', 'location-trusted')) directives.push({ name: 'no-redirect' })
  if (lastOption(options, 'insecure')) directives.push({ name: 'insecure' })
  const http = lastOption(
    options,
    'http1.0',
    'http1.1',
    'http2',
    'http2-prior-knowledge',
    'http3',
    'http3-only',
  )
  if (http?.name === 'http2' && url.scheme === 'http')
    notes.push(
      warning('the upgrade to HTTP/2 in plain text is left out', http.place, 'use --http2-prior-knowledge'),
    )
  else if (http) directives.push({ name: 'protocol', value: `h${http.name[4]}` })
  const path = (name: string, value: ShellText | undefined): unknown =>
    value && directives.push({ name, value, isPath: true })
  path('unix-socket', lastOption(options, 'unix-socket')?.text)
  path('ca-cert', lastOption(options, 'cacert')?.text)
  const [, cert, attached] =
    /^((?:[A-Za-z]:[\\/])?(?:\\:|[^:])+)(?::(.*))?$/s.exec(lastOption(options, 'cert')?.text ?? '') ?? []
  if (cert) {
    path('cert', cert.replaceAll('\\:', ':'))
    path('key', lastOption(options, 'key')?.text)
    const value = lastOption(options, 'pass')?.text ?? attached
    if (value) directives.push({ name: 'pass', value })
  }
  const time = lastOption(options, 'max-time')
  if (time && !/^(\d*\.)?\d+$/.test(time.text))
    notes.push(warning('--max-time is no number, and is left out', time.place))
  else if (time && Number(time.text) > 0)
    directives.push({ name: 'timeout', value: `${Math.ceil(Number(time.text) * 1000)}ms` })
  return directives
}

/** For an option whose support is `flag`. */
export function flagFor({ name, text, takesValue }: ParsedOption): ShellText[] {
  if (name.startsWith('tlsv1')) return ['--tls-min', `1.${name[6] ?? 0}`]
  if (name.startsWith('socks5')) return ['--proxy', `socks5${name === 'socks5' ? '' : 'h'}://${text}`]
  if (name === 'proxy') return ['--proxy', text.includes('://') ? text : `http://${text}`]
  if (name === 'retry-delay') return ['--retry-delay', `${text}s`]
  const renamed =
    { 'max-redirs': 'max-redirects', pinnedpubkey: 'pin', 'fail-with-body': 'fail' }[name] ?? name
  return takesValue ? [`--${renamed}`, text] : [`--${renamed}`]
}

export function flagWarning(option: ParsedOption): Note {
  const hint = `pass ${flagFor(option)[0]} to onwire run`
  return warning(`--${option.name} is left out: no directive says it`, option.place, hint)
}

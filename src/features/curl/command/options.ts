// Every option of curl, and how its words are told apart.

import { type Spelling, spellings } from '../../../client/settings/table.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location } from '../../../core/errors.ts'
import { excerpt } from '../../../core/printable.ts'
import { closest } from '../../../core/suggestion.ts'
import { withBraces } from './shell-text.ts'
import type { ShellWord } from './source.ts'
import type { CurlVariables } from './variables.ts'

/** Each is `name`, then `/x` if it has a letter, then `=` if it takes a value. */
const table = {
  /** They shape the request, or are read by a rule of their own. */
  supported: `anyauth aws-sigv4= basic compressed config/K= cookie/b= data-ascii= data-binary= data-raw=
    data-urlencode= data/d= digest form-string= form/F= get/G globoff/g head/I header/H= http1.0/0 http1.1
    http2 http2-prior-knowledge http3 http3-only json= location-trusted location/L negotiate next/: ntlm
    ntlm-wb oauth2-bearer=
    follow form-escape output/o= path-as-is proto-default= range/r= referer/e= request-target= request/X=
    socks5-hostname= socks5= tlsv1.0 tlsv1.1 tlsv1.2 tlsv1.3 tlsv1/1 upload-file/T= url-query= url=
    user-agent/A= user/u=`,
  /** They change only what curl prints, ask for what onwire does anyway, or do nothing over HTTP. */
  ignored: `append/a buffer cert-type= compressed-ssh create-file-mode= disable-eprt disable-epsv disable/q
    egd-file= eprt epsv false-start ftp-account= ftp-alternative-to-user= ftp-create-dirs ftp-method=
    ftp-pasv ftp-port/P= ftp-pret ftp-skip-pasv-ip ftp-ssl ftp-ssl-ccc ftp-ssl-ccc-mode= ftp-ssl-control
    ftp-ssl-reqd hostpubmd5= hostpubsha256= include keepalive key-type= knownhosts= krb4= krb= list-only/l
    login-options= mail-auth= mail-from= mail-rcpt-allowfails mail-rcpt= no-buffer/N npn parallel-immediate
    progress-bar/# progress-meter proxy-basic proxy-ssl-auto-client-cert proxytunnel/p pubkey= quote/Q=
    random-file= sasl-authzid= sasl-ir show-error/S show-headers/i silent/s socks5-basic ssl
    ssl-auto-client-cert ssl-reqd sslv2/2 sslv3/3 styled-output suppress-connect-headers tcp-nodelay
    telnet-option/t= tftp-blksize= tftp-no-options upload-flags= use-ascii/B verbose/v`,
  /** Left out, unless a row of the settings table names one. That needs no entry here but for a letter. */
  other: `abstract-unix-socket= alpn alt-svc= ca-native capath= cert-status cert/E= clobber continue-at/C=
    cookie-jar/c= create-dirs crlf crlfile= curves= delegation= disallow-username-in-url dns-interface=
    dns-ipv4-addr= dns-ipv6-addr= dns-servers= doh-cert-status doh-insecure doh-url= dump-ca-embed
    dump-header/D= ech= engine= etag-compare= etag-save= expect100-timeout= fail-early fail/f
    happy-eyeballs-timeout-ms= haproxy-clientip= haproxy-protocol help/h hsts= http0.9 ignore-content-length
    insecure/k interface= ip-tos= ipfs-gateway= ipv4/4 ipv6/6 junk-session-cookies/j keepalive-cnt=
    keepalive-time= libcurl= limit-rate= local-port= manual/M max-filesize= max-time/m= metalink mptcp
    netrc-optional netrc/n noproxy= out-null output-dir= parallel-max-host= parallel-max= parallel/Z post301
    post302 post303 preproxy= proto-redir= proto= proxy-anyauth proxy-ca-native proxy-cacert= proxy-capath=
    proxy-cert-type= proxy-cert= proxy-ciphers= proxy-crlfile= proxy-digest proxy-header= proxy-http2
    proxy-http3 proxy-insecure proxy-key-type= proxy-key= proxy-negotiate proxy-ntlm proxy-pass=
    proxy-pinnedpubkey= proxy-service-name= proxy-ssl-allow-beast proxy-tls13-ciphers= proxy-tlsauthtype=
    proxy-tlspassword= proxy-tlsuser= proxy-tlsv1 proxy-user/U= proxy/x= proxy1.0= rate= raw
    remote-header-name/J remote-name-all remote-name/O remote-time/R remove-on-error retry-all-errors
    retry-connrefused retry-max-time= service-name= sessionid sigalgs= skip-existing socks4= socks4a= socks5-gssapi
    socks5-gssapi-nec socks5-gssapi-service= speed-limit/Y= speed-time/y= ssl-allow-beast ssl-no-revoke
    ssl-revoke-best-effort ssl-sessions= stderr= tcp-fastopen time-cond/z= tls-earlydata tls13-ciphers=
    tlsauthtype= tlspassword= tlsuser= tr-encoding trace-ascii= trace-config= trace-ids trace-time trace=
    variable= version/V vlan-priority= write-out/w= xattr`,
}

export interface Option {
  name: string
  takesValue: boolean
  support: keyof typeof table
  /** The setting of the same meaning. */
  setting?: Spelling
}

/** An option as it was given. A bare word is a `url`. */
export interface ParsedOption extends Option, ShellWord {
  /** Written as --no-NAME. */
  negated: boolean
}

/** By every spelling, such as `-d` and `--data`. */
export const curlOptions = new Map<string, Option>()
for (const support of ['supported', 'ignored', 'other'] as const) {
  for (const item of table[support].split(/\s+/)) {
    const [name = '', letter] = item.replace(/=$/, '').split('/')
    const option = { name, support, takesValue: item.endsWith('=') }
    curlOptions.set(`--${name}`, option)
    if (letter) curlOptions.set(`-${letter}`, option)
  }
}
for (const setting of spellings.filter(({ directives }) => directives.length > 0)) {
  for (const name of setting.curl) {
    const option: Option = { name, support: 'supported', takesValue: setting.sets === undefined, setting }
    // In place, so that the option's letter follows.
    curlOptions.set(`--${name}`, Object.assign(curlOptions.get(`--${name}`) ?? {}, option))
  }
}

function unknown(spelling: string, place: Location): Error {
  const likely = spelling.length > 2 ? closest(spelling, curlOptions.keys()) : undefined
  const hint = likely ? `did you mean ${likely}?` : 'remove it, with its value if it has one'
  return syntaxError(
    `${excerpt(withBraces(spelling))} is not an option of curl that onwire knows`,
    place,
    hint,
  )
}

function longOption(spelling: string, place: Location): Option & { negated: boolean } {
  const exact = curlOptions.get(spelling)
  if (exact) return { ...exact, negated: false }
  const opposite = curlOptions.get(spelling.replace(/^--no-/, '--'))
  if (opposite && !opposite.takesValue) return { ...opposite, negated: true }
  if (spelling.startsWith('--expand-'))
    throw syntaxError("only `onwire curl` has curl's own variables", place, 'drop "expand-", and use $NAME')
  // curl takes any start of a name that fits only one.
  const [only, other] = [...curlOptions].filter(([each]) => each.startsWith(spelling))
  if (!only || other) throw unknown(spelling, place)
  return { ...only[1], negated: false }
}

/** Whether a config file must give this option a value. */
export function takesValue(spelling: string, extra: ReadonlyMap<string, Option>): boolean {
  if (spelling.startsWith('--expand-')) return true
  const exact = extra.get(spelling) ?? curlOptions.get(spelling)
  if (exact) return exact.takesValue
  const [, option] = [...curlOptions].find(([each]) => each.startsWith(spelling)) ?? []
  return (
    option?.takesValue ??
    (/^-\w+$/.test(spelling) && Boolean(curlOptions.get(`-${spelling.at(-1)}`)?.takesValue))
  )
}

export interface Extensions {
  /** Options beside curl's, by their whole spelling. */
  extra?: ReadonlyMap<string, Option>
  /** The words of the config file that -K names. Without it, -K is an option like any other. */
  include?(path: string): ShellWord[]
  /** For --variable and --expand-. */
  variables?: CurlVariables
}

const maxIncludes = 100

/** The words after "curl", in one list for each --next. */
export function readOptions(
  given: readonly ShellWord[],
  { extra, include, variables }: Extensions = {},
): ParsedOption[][] {
  let words = given
  let includes = 0
  const groups: ParsedOption[][] = [[]]
  let index = 0
  let ended = false
  const add = (
    option: Option & { negated?: boolean },
    place: Location,
    attached?: string,
    expands?: CurlVariables,
  ): void => {
    const written = option.takesValue ? (attached ?? words[index++]?.text) : ''
    if (written === undefined)
      throw syntaxError(`--${option.name} has no value`, place, 'copy the whole command')
    const text = expands?.expand(written, place) ?? written
    if (option.name === 'next') groups.push([])
    else if (option.name === 'variable' && variables) variables.define(text, place)
    else if (option.name === 'config' && include) {
      if (++includes > maxIncludes)
        throw syntaxError(
          `over ${maxIncludes} config files are read`,
          place,
          'check whether one names itself',
        )
      words = [...include(withBraces(text)), ...words.slice(index)]
      index = 0
    } else groups.at(-1)?.push({ negated: false, ...option, text, place })
  }
  for (let word = words[index++]; word; word = words[index++]) {
    const { text, place } = word
    if (ended || !/^-./s.test(text)) add({ name: 'url', takesValue: true, support: 'supported' }, place, text)
    else if (text === '--') ended = true
    else if (text.startsWith('--')) {
      const [, spelling = text, attached] = /^([^=]+)=(.*)$/s.exec(text) ?? []
      const expands = spelling.startsWith('--expand-') ? variables : undefined
      const option =
        extra?.get(spelling) ?? longOption(expands ? spelling.replace('expand-', '') : spelling, place)
      if (attached !== undefined && !option.takesValue)
        throw syntaxError(`--${option.name} takes no value`, place, 'remove the = and what follows it')
      add(option, place, attached, expands)
    } else {
      for (let at = 1; at < text.length; at++) {
        const option = curlOptions.get(`-${text[at]}`)
        if (!option) throw unknown(`-${text[at]}`, place)
        add(option, place, text.slice(at + 1) || undefined)
        if (option.takesValue) break
      }
    }
  }
  return groups
}

type Index = Map<string, { last: number; all: ParsedOption[] }>

/** Every URL is an option, and asks for many others, so a search would be quadratic. */
const indexes = new WeakMap<readonly ParsedOption[], Index>()

/** By name. The list must not change afterwards. */
function indexOf(options: readonly ParsedOption[]): Index {
  const known = indexes.get(options)
  if (known) return known
  const index: Index = new Map()
  options.forEach((option, last) => {
    const all = index.get(option.name)?.all ?? []
    all.push(option)
    index.set(option.name, { last, all })
  })
  indexes.set(options, index)
  return index
}

/** The last of these options, unless that turns it off. */
export function lastOption(options: readonly ParsedOption[], ...names: string[]): ParsedOption | undefined {
  const index = indexOf(options)
  let last = -1
  for (let at = 0; at < names.length; at++) last = Math.max(last, index.get(names[at] as string)?.last ?? -1)
  const found = last < 0 ? undefined : options[last]
  return found?.negated ? undefined : found
}

/** The value of the last such option, which must be a number. */
export function numberOf(options: readonly ParsedOption[], name: string): number | undefined {
  const option = lastOption(options, name)
  if (!option || /^\d{1,15}(\.\d+)?$/.test(option.text)) return option && Number(option.text)
  throw syntaxError(`--${name} needs a number`, option.place, 'write it in digits, with no unit')
}

export function named(options: readonly ParsedOption[], pattern: RegExp): readonly ParsedOption[] {
  const index = indexOf(options)
  const names = [...index.keys()].filter((name) => pattern.test(name))
  if (names.length > 1) return options.filter(({ name }) => names.includes(name))
  return index.get(names[0] ?? '')?.all ?? []
}

// What the scheme of a target says: the port, and whether TLS must be asked for first.
import {
  defaultPortOf,
  type StartTlsProtocol,
  startTlsProtocols,
} from '../../../wire/transport/tls/starttls.ts'

export interface Destination {
  target: string
  starttls: StartTlsProtocol | undefined
  /** False where HTTP's names in ALPN would be refused. */
  isHttp: boolean
}

const aliases: Record<string, StartTlsProtocol> = {
  postgresql: 'postgres',
  mariadb: 'mysql',
  submission: 'smtp',
}
/** With those that speak TLS from the start. */
const ports: Record<string, number> = {
  submission: 587,
  smtps: 465,
  imaps: 993,
  pop3s: 995,
  ftps: 990,
  ldaps: 636,
}

/** Unless it has a port already. */
export function withPort(target: string, port: string | number): string {
  if (/^[\da-f]*:[\da-f]*:[\da-f:.]*$/i.test(target)) return `[${target}]:${port}`
  return target.replace(/^((?:[a-z\d]+:\/\/)?(?:[^/@]*@)?(?:\[[^\]]*\]|[^/:?#@]+))(?=$|[/?#])/i, `$1:${port}`)
}

/** A scheme beats `flag`, which is from --starttls. */
export function destinationOf(given: string, flag: StartTlsProtocol | undefined): Destination {
  const [, written = '', host = ''] = /^([a-z\d]+):\/\/(?:.*@)?([^/?#]*)/i.exec(given) ?? []
  const scheme = written.toLowerCase()
  const named = Object.hasOwn(aliases, scheme)
    ? aliases[scheme]
    : startTlsProtocols.find((each) => each === scheme)
  const port = Object.hasOwn(ports, scheme) ? ports[scheme] : named && defaultPortOf(named)
  if (port) return { target: withPort(host, port), starttls: named, isHttp: false }
  if (!flag || scheme === 'https') return { target: given, starttls: undefined, isHttp: true }
  return { target: withPort(given, defaultPortOf(flag)), starttls: flag, isHttp: false }
}

import type { Rows } from '../row.ts'
import { oneOf } from '../validation.ts'
import { switched, text, toggle } from '../value-types.ts'
import { holdsPassword } from './credentials.ts'

/** The library takes these under the same names. */
export interface ProxyOptions {
  /** An http, https, socks5 or socks5h URL, which may hold a login. */
  proxy?: string
  /** Hand plain HTTP to the proxy in absolute form, without asking for a tunnel. */
  proxyForward?: boolean
  /** How to log in to an HTTP proxy. By default, Basic. */
  proxyScheme?: 'ntlm' | 'negotiate'
}

export interface ProxySettings extends ProxyOptions {
  proxyUser?: string
  proxyFromEnv?: boolean
}

export const proxyRows: Rows<ProxySettings> = {
  proxy: {
    type: text('URL'),
    flag: 'proxy',
    short: 'x',
    directive: 'proxy',
    curl: 'proxy',
    option: true,
    anchor: true,
    secret: (url) => url.includes('@'),
    conflicts: ['http3', 'unix-socket', 'proxy-from-env'],
    help: 'tunnel through an http://, https://, socks5:// or socks5h:// proxy',
  },
  proxyUser: {
    type: text('USER[:PASS]'),
    flag: 'proxy-user',
    directive: 'proxy-user',
    curl: 'proxy-user',
    secret: holdsPassword,
    needs: ['proxy', 'proxy-from-env'],
    help: 'the login for the proxy',
  },
  proxyScheme: {
    type: switched(oneOf('ntlm', 'negotiate')),
    option: true,
    switches: [
      {
        sets: 'ntlm',
        flag: 'proxy-ntlm',
        directive: 'proxy-ntlm',
        curl: 'proxy-ntlm',
        needs: ['proxy', 'proxy-from-env'],
        conflicts: ['proxy-negotiate'],
        help: 'log in to the proxy with NTLMv2 in place of Basic',
      },
      {
        sets: 'negotiate',
        flag: 'proxy-negotiate',
        directive: 'proxy-negotiate',
        curl: 'proxy-negotiate',
        needs: ['proxy', 'proxy-from-env'],
        help: 'log in to the proxy with your Kerberos ticket',
      },
    ],
  },
  proxyForward: {
    type: toggle,
    flag: 'proxy-forward',
    directive: 'proxy-forward',
    option: true,
    needs: ['proxy', 'proxy-from-env'],
    conflicts: ['raw'],
    help: 'hand plain HTTP to the proxy in absolute form, with no tunnel',
  },
  proxyFromEnv: {
    type: toggle,
    flag: 'proxy-from-env',
    anchor: true,
    help: 'obey HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY',
  },
}

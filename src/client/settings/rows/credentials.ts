import { type Auth, isAuth, parseAwsScope } from '../auth.ts'
import type { Rows } from '../row.ts'
import { isText } from '../validation.ts'
import { path, secretOrFile, switched, text, toggle, type ValueType } from '../value-types.ts'

export interface CredentialSettings {
  /** The path of a client certificate: PEM, DER or PKCS#12. */
  cert?: string
  /** The path of its private key, if that is not in `cert`. */
  key?: string
  passphrase?: string
  /** A whole login, from `@auth` or the library. */
  auth?: Auth | 'none'
  /** The `user:password` of a URL, still percent-encoded. */
  userinfo?: string
  user?: string
  passwordScheme?: 'digest' | 'ntlm' | 'negotiate' | 'any'
  netrc?: boolean
  netrcFile?: string
  bearer?: string
  awsScope?: { region: string; service: string }
  awsProfile?: string
  cookieJar?: string
}

/** The flags that each choose a scheme. They exclude one another. */
export const schemeFlags: readonly string[] = [
  'user',
  'bearer',
  'aws-sigv4',
  'oauth2-token-url',
  'oauth2-issuer',
]

export function rivalsOf(name: string): string[] {
  return [...schemeFlags.filter((other) => other !== name), 'raw']
}

export function holdsPassword(pair: string): boolean {
  return /..:./.test(pair)
}

export function isInline(secret: string): boolean {
  return !secret.startsWith('@')
}

const login = { login: true, crossOrigin: false } as const
const notPassword = rivalsOf('user')

const awsScope: ValueType<{ region: string; service: string }> = {
  placeholder: 'REGION/SERVICE',
  parse: parseAwsScope,
  format: ({ region, service }) => [`aws:amz:${region}:${service}`],
  check: isText,
}

const certificate: ValueType<string> = {
  ...path('FILE[:PASS]'),
  locate(value, inFolder) {
    const [, file = value, passphrase = ''] = /^(..[^:]*)(:.*)$/s.exec(value) ?? []
    return inFolder(file) + passphrase
  },
}

export const credentialRows: Rows<CredentialSettings> = {
  auth: { ...login, type: switched(isAuth), option: true },
  userinfo: { ...login, type: text('USER:PASS') },
  user: {
    ...login,
    type: text('USER[:PASS]'),
    flag: 'user',
    short: 'u',
    aliases: ['basic'],
    secret: holdsPassword,
    conflicts: notPassword,
    help: 'Basic authentication; asks for a password that is left out',
  },
  passwordScheme: {
    ...login,
    type: switched(),
    switches: [
      {
        sets: 'digest',
        flag: 'digest',
        conflicts: ['anyauth', ...notPassword],
        help: 'use Digest in place of Basic',
      },
      {
        sets: 'ntlm',
        flag: 'ntlm',
        conflicts: ['digest', 'negotiate', 'anyauth', ...notPassword],
        help: 'use NTLMv2 in place of Basic; the user is DOMAIN\\USER or USER@DOMAIN',
      },
      {
        sets: 'negotiate',
        flag: 'negotiate',
        conflicts: ['digest', 'anyauth', ...notPassword],
        help: 'log in with your Kerberos ticket (SPNEGO); needs the kerberos package',
      },
      {
        sets: 'any',
        flag: 'anyauth',
        conflicts: notPassword,
        help: 'use the strongest scheme that the server offers',
      },
    ],
  },
  netrc: {
    ...login,
    type: toggle,
    flag: 'netrc',
    short: 'n',
    directive: 'netrc',
    curl: 'netrc',
    conflicts: notPassword,
    help: 'take the login from ~/.netrc',
  },
  netrcFile: {
    ...login,
    type: path(),
    flag: 'netrc-file',
    directive: 'netrc-file',
    curl: 'netrc-file',
    conflicts: notPassword,
    help: 'take the login from this netrc file',
  },
  bearer: {
    ...login,
    type: secretOrFile('TOKEN'),
    flag: 'bearer',
    aliases: ['oauth2-bearer'],
    secret: isInline,
    conflicts: rivalsOf('bearer'),
    help: 'a Bearer token, or @FILE',
  },
  awsScope: {
    ...login,
    type: awsScope,
    flag: 'aws-sigv4',
    conflicts: rivalsOf('aws-sigv4'),
    help: 'sign with AWS Signature Version 4',
  },
  awsProfile: {
    ...login,
    type: text('NAME'),
    flag: 'aws-profile',
    needs: ['aws-sigv4'],
    help: 'the profile in the shared AWS files',
  },
  cert: {
    type: certificate,
    flag: 'cert',
    directive: 'cert',
    curl: 'cert',
    option: 'tls.cert',
    crossOrigin: false,
    anchor: true,
    secret: holdsPassword,
    help: 'a client certificate: PEM, DER or PKCS#12',
  },
  key: {
    type: path(),
    flag: 'key',
    directive: 'key',
    curl: 'key',
    option: 'tls.key',
    crossOrigin: false,
    needs: ['cert'],
    help: 'its private key, if that is in another file',
  },
  passphrase: {
    type: text('PHRASE', isText),
    flag: 'pass',
    directive: 'pass',
    curl: 'pass',
    option: 'tls.passphrase',
    crossOrigin: false,
    secret: () => true,
    needs: ['cert'],
    help: 'the passphrase of the key or bundle',
  },
  cookieJar: {
    type: path(),
    flag: 'cookie-jar',
    short: 'c',
    directive: 'cookie-jar',
    curl: 'cookie-jar',
    crossOrigin: false,
    conflicts: ['raw'],
    help: "read and write cookies in curl's Netscape format",
  },
}

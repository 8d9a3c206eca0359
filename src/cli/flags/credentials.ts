import type { Flag, FlagGroup } from './definition.ts'

/** The flags that each choose a scheme. They exclude one another. */
export const schemeFlags = ['user', 'bearer', 'aws-sigv4', 'oauth2-token-url']
const rivals = (name: string): string[] => [...schemeFlags.filter((other) => other !== name), 'raw']
const notPassword = rivals('user')

export const credentialFlags: FlagGroup = {
  title: 'Credentials',
  flags: [
    {
      name: 'user',
      short: 'u',
      aliases: ['basic'],
      value: 'USER[:PASS]',
      help: 'Basic authentication; asks for a password that is left out',
      conflicts: notPassword,
    },
    { name: 'digest', help: 'use Digest in place of Basic', conflicts: ['anyauth', ...notPassword] },
    {
      name: 'anyauth',
      help: 'use the strongest of Digest and Basic that the server offers',
      conflicts: notPassword,
    },
    { name: 'netrc', short: 'n', help: 'take the login from ~/.netrc', conflicts: notPassword },
    {
      name: 'netrc-file',
      value: 'FILE',
      help: 'take the login from this netrc file',
      conflicts: notPassword,
    },
    {
      name: 'bearer',
      aliases: ['oauth2-bearer'],
      value: 'TOKEN',
      help: 'a Bearer token, or @FILE',
      conflicts: rivals('bearer'),
    },
    {
      name: 'aws-sigv4',
      value: 'REGION/SERVICE',
      help: 'sign with AWS Signature Version 4',
      conflicts: rivals('aws-sigv4'),
    },
    { name: 'aws-profile', value: 'NAME', help: 'the profile in the shared AWS files', needs: ['aws-sigv4'] },
    { name: 'cert', value: 'FILE[:PASS]', help: 'a client certificate: PEM, DER or PKCS#12' },
    { name: 'key', value: 'FILE', help: 'its private key, if that is in another file', needs: ['cert'] },
    { name: 'pass', value: 'PHRASE', help: 'the passphrase of the key or bundle', needs: ['cert'] },
    {
      name: 'cookie-jar',
      value: 'FILE',
      help: "read and write cookies in curl's Netscape format",
      conflicts: ['raw'],
    },
  ],
}

const oauth = (name: string, value: string, help: string, more: Partial<Flag> = {}): Flag => ({
  name: `oauth2-${name}`,
  value,
  help,
  needs: ['oauth2-token-url'],
  ...more,
})

export const oauthFlags: FlagGroup = {
  title: 'OAuth 2',
  flags: [
    oauth('token-url', 'URL', 'get a Bearer token from this endpoint', {
      needs: ['oauth2-client-id'],
      conflicts: rivals('oauth2-token-url'),
    }),
    oauth('client-id', 'ID', 'the client'),
    oauth('client-secret', 'SECRET', 'its secret, or @FILE'),
    oauth('scope', 'SCOPE', 'a scope to ask for', { repeatable: true }),
    oauth('grant', 'GRANT', 'how to get the token', {
      choices: ['client_credentials', 'password', 'device', 'code'],
      default: 'client_credentials',
    }),
    oauth('user', 'USER[:PASS]', 'the resource owner, for the password grant'),
    oauth('auth-url', 'URL', 'the authorization endpoint, for the code grant'),
    oauth('device-url', 'URL', 'the device authorization endpoint, for the device grant'),
    oauth('redirect-url', 'URL', 'the loopback URL that the provider redirects to; by default any free port'),
    oauth('client-auth', 'WHERE', 'how the client secret is sent', {
      choices: ['basic', 'body'],
      default: 'basic',
    }),
    oauth('param', 'NAME=VALUE', 'another parameter, such as audience', { repeatable: true }),
    oauth('login-timeout', 'TIME', 'how long to wait for a sign-in in the browser', { default: '5m' }),
    { name: 'oauth2-clear-cache', help: 'forget cached tokens first; alone, forget them all' },
  ],
}

export const proxyFlags: FlagGroup = {
  title: 'Proxy',
  flags: [
    {
      name: 'proxy',
      short: 'x',
      value: 'URL',
      help: 'tunnel through an http://, https://, socks5:// or socks5h:// proxy',
      conflicts: ['http3', 'unix-socket', 'proxy-from-env'],
    },
    {
      name: 'proxy-user',
      value: 'USER[:PASS]',
      help: 'the login for the proxy',
      needs: ['proxy', 'proxy-from-env'],
    },
    { name: 'proxy-from-env', help: 'obey HTTPS_PROXY, HTTP_PROXY, ALL_PROXY and NO_PROXY' },
  ],
}

export const configFlags: FlagGroup = {
  title: 'Config',
  flags: [
    {
      name: 'config',
      value: 'FILE',
      help: 'read settings from this file, not ~/.config/onwire/config',
      conflicts: ['no-config'],
    },
    { name: 'no-config', help: 'read no settings' },
  ],
}

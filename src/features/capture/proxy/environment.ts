// The variables that send one program through the proxy, and have it trust the CA. No key is in their files.
import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { rootCertificates } from 'node:tls'
import { unlessThrown } from '../../../core/errors.ts'
import { writeWhole } from '../../../core/files/atomic-file.ts'
import { type Environment, homeOf } from '../../../core/host.ts'
import { bundles } from '../../../wire/transport/tls/roots.ts'
import { silentHeader } from './admission.ts'
import { metadataHosts } from './interceptor.ts'
import { nodePreload } from './node-preload.ts'

/** Each names the only roots that some programs trust. */
const trustVariables = [
  'SSL_CERT_FILE',
  'CURL_CA_BUNDLE',
  'REQUESTS_CA_BUNDLE',
  'GIT_SSL_CAINFO',
  'AWS_CA_BUNDLE',
  'PIP_CERT',
  'CARGO_HTTP_CAINFO',
  'DENO_CERT',
  'GRPC_DEFAULT_SSL_ROOTS_FILE_PATH',
]

const textOf = (path: string | undefined): string | undefined =>
  path ? unlessThrown(() => readFileSync(path, 'latin1')) : undefined

/** A Java KeyStore of trusted certificates. Java reads one without a password, and then skips the final digest. */
function javaTrustStore(pem: string): Buffer {
  const number = (value: number, bytes: number): Buffer =>
    Buffer.from(value.toString(16).padStart(2 * bytes, '0'), 'hex')
  const text = (value: string): Buffer[] => [number(value.length, 2), Buffer.from(value)]
  const entries = [...pem.matchAll(/-----BEGIN CERTIFICATE-----([^-]+)/g)].map(([, base64 = ''], index) => {
    const der = Buffer.from(base64, 'base64')
    return [
      number(2, 4),
      ...text(`root-${index}`),
      number(Date.now(), 8),
      ...text('X.509'),
      number(der.length, 4),
      der,
    ]
  })
  const store = Buffer.concat([
    number(0xfeedfeed, 4),
    number(2, 4),
    number(entries.length, 4),
    ...entries.flat(),
  ])
  // With Java's usual password, in case the program's own options give one.
  const digest = createHash('sha1')
    .update(Buffer.from('changeit', 'utf16le').swap16())
    .update('Mighty Aphrodite')
    .update(store)
  return Buffer.concat([store, digest.digest()])
}

/** What the program trusted before it still trusts, for the hosts that are not opened. */
export function capturedEnvironment(
  env: Environment,
  port: number,
  certificate: string,
  folder: string,
): Environment {
  function file(name: string, content: string | Buffer): string {
    const path = join(folder, name)
    writeWhole(path, typeof content === 'string' ? Buffer.from(content, 'latin1') : content, {
      overwrite: true,
    })
    return path
  }
  const system = [env.SSL_CERT_FILE, ...bundles].reduce<string | undefined>(
    (found, path) => found ?? textOf(path),
    undefined,
  )
  const roots = `${certificate}${system ?? rootCertificates.join('\n')}`
  const bundle = file('roots.pem', roots)
  const variables: Record<string, string> = {}
  for (const name of trustVariables) {
    const own = name === 'SSL_CERT_FILE' ? undefined : textOf(env[name])
    variables[name] = own === undefined ? bundle : file(`${name}.pem`, certificate + own)
  }
  const proxy = `http://127.0.0.1:${port}`
  const proxies = { http_proxy: proxy, https_proxy: proxy, all_proxy: proxy, no_proxy: metadataHosts.join() }
  for (const [name, value] of Object.entries(proxies))
    Object.assign(variables, { [name]: value, [name.toUpperCase()]: value })

  const javaProperties = {
    ...{
      'http.proxyHost': '127.0.0.1',
      'http.proxyPort': port,
      'https.proxyHost': '127.0.0.1',
      'https.proxyPort': port,
    },
    'http.nonProxyHosts': '',
    'javax.net.ssl.trustStore': file('roots.jks', javaTrustStore(roots)),
  }
  const java = Object.entries(javaProperties).map(([name, value]) =>
    `-D${name}=${value}`.replace(/.*\s.*/s, '"$&"'),
  )
  const preload = file('preload.cjs', nodePreload({ port, direct: metadataHosts, header: silentHeader }))
  const wgetrc = textOf(env.WGETRC ?? join(homeOf(env), '.wgetrc')) ?? ''
  return {
    ...env,
    ...variables,
    // wget with GnuTLS reads no variable for its roots.
    WGETRC: file('wgetrc', `${wgetrc}\nca_certificate = ${bundle}\n`),
    JAVA_TOOL_OPTIONS: [env.JAVA_TOOL_OPTIONS ?? [], java].flat().join(' '),
    NODE_EXTRA_CA_CERTS: file('extra.pem', certificate + (textOf(env.NODE_EXTRA_CA_CERTS) ?? '')),
    NODE_OPTIONS: `--require ${JSON.stringify(preload)} ${env.NODE_OPTIONS ?? ''}`.trim(),
  }
}

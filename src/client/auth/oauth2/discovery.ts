// A provider's endpoints, from its issuer: OpenID Connect Discovery and RFC 8414.
import { advice, either, joined, setting } from '../../../core/advice.ts'
import { OnwireError } from '../../../core/errors.ts'
import { type JsonObject, tryParseObject } from '../../../core/json.ts'
import { excerpt } from '../../../core/printable.ts'
import { version } from '../../../core/version.ts'
import { unavailable } from '../authenticator.ts'
import { type EndpointName, type GrantContext, warnOfClearText } from './provider.ts'

const withoutSlash = (url: string): string => url.replace(/\/$/, '')

/** OpenID puts its name after the issuer's path, and RFC 8414 §3.1 and §5 before it. */
function metadataUrls(issuer: string): string[] {
  const { origin, pathname } = new URL(issuer)
  const path = withoutSlash(pathname)
  return [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
    ...(path && [
      `${origin}/.well-known/openid-configuration${path}`,
      `${origin}${path}/.well-known/oauth-authorization-server`,
    ]),
  ]
}

export async function fetchMetadata(issuer: string, context: GrantContext): Promise<JsonObject> {
  const { client, signal, note } = context
  const evidence: string[] = []
  let stranger: string | undefined
  warnOfClearText(issuer, 'the issuer', context)
  for (const url of metadataUrls(issuer)) {
    note({ level: 'detail', code: 'oauth2', message: `OAuth 2: GET ${url}` })
    const { status, body } = await client
      .fetch(
        {
          url,
          headers: [
            ['User-Agent', `onwire/${version}`],
            ['Accept', 'application/json'],
          ],
        },
        { signal, note, follow: true },
      )
      .catch((error: unknown) => {
        if (signal.aborted || !(error instanceof OnwireError) || error.code === 'usage') throw error
        const { message, evidence, advice: hint } = error
        throw unavailable(`the request to the issuer failed: ${message}`, hint, { evidence, cause: error })
      })
    const metadata = status === 200 ? tryParseObject(body.toString().trim()) : undefined
    if (typeof metadata?.issuer !== 'string') {
      evidence.push(
        `${url} answered ${status}${status === 200 ? ', but not with JSON that names an issuer' : ''}.`,
      )
      continue
    }
    // RFC 8414 §3.3: another issuer's endpoints must not get this one's credentials.
    if (withoutSlash(metadata.issuer) === withoutSlash(issuer)) return metadata
    // A server with several issuers may answer for its main one wherever it is asked.
    stranger ??= `${url} is for another issuer, ${excerpt(metadata.issuer, 200)}`
  }
  if (stranger)
    throw unavailable(
      stranger,
      joined(
        '; ',
        'if that is your provider, give that issuer',
        advice`or use ${setting('oauth2-token-url')}`,
      ),
    )
  throw unavailable(
    'the issuer publishes no metadata',
    either('check the issuer', advice`use ${setting('oauth2-token-url')}`),
    {
      evidence,
    },
  )
}

export function endpointIn(
  metadata: JsonObject,
  name: EndpointName,
  hasCertificate: boolean = false,
): string {
  // RFC 8705 §5: a client with a certificate has endpoints of its own. The browser has none.
  const aliases = hasCertificate && name !== 'authorization_endpoint' && metadata.mtls_endpoint_aliases
  const url = (aliases ? (aliases as JsonObject)[name] : undefined) ?? metadata[name]
  const flag = {
    token_endpoint: 'token',
    authorization_endpoint: 'auth',
    device_authorization_endpoint: 'device',
  }[name]
  const hint = advice`give it with ${setting(`oauth2-${flag}-url`)}`
  if (url === undefined) throw unavailable(`the issuer has no ${name}`, either(hint, 'choose another grant'))
  if (typeof url !== 'string' || !/^https?:\/\/[^\s\\/@]+([/?][^\s\\]*)?$/i.test(url) || !URL.canParse(url))
    throw unavailable(`the issuer's ${name} is not an http:// or https:// URL`, hint)
  if (/^https:/i.test(String(metadata.issuer)) && /^http:/i.test(url))
    throw unavailable(
      `the issuer uses TLS, but its ${name} does not: ${excerpt(url, 200)}`,
      advice`if you accept that, ${hint}`,
    )
  return url
}

// The login of a curl command.

import { awsScopeOf, isAwsHost } from '../../../client/auth/aws/scope.ts'
import { syntaxError } from '../../../collection/syntax/lines.ts'
import type { Location } from '../../../core/errors.ts'
import { placeholder } from '../../../core/placeholder.ts'
import { percentDecode, type UrlParts } from '../../../wire/message/url.ts'
import { lastOption, type ParsedOption } from './options.ts'
import { cut, type ShellText } from './shell-text.ts'

/** The values have the names that `# @auth` gives them. */
export interface CurlLogin {
  scheme: 'basic' | 'digest' | 'ntlm' | 'negotiate' | 'any' | 'sigv4'
  values: Record<string, ShellText>
  /** Set if curl would ask for the password, which is then the variable `password`. */
  askedAt?: Location
}

/** The scheme that the options choose for a password or a ticket. */
export function schemeOf(options: readonly ParsedOption[]): Exclude<CurlLogin['scheme'], 'sigv4'> {
  const name = lastOption(options, 'basic', 'digest', 'anyauth', 'ntlm', 'ntlm-wb', 'negotiate')?.name
  if (name === 'digest' || name === 'negotiate') return name
  return name === 'anyauth' ? 'any' : name?.startsWith('ntlm') ? 'ntlm' : 'basic'
}

export function loginOf(options: readonly ParsedOption[], url: UrlParts): CurlLogin | undefined {
  const scheme = schemeOf(options)
  if (scheme === 'negotiate') return { scheme, values: {} }
  const given = lastOption(options, 'user')
  let [user, password] = cut(given?.text ?? url.userinfo ?? '', ':')
  if (!given && url.userinfo === undefined) return undefined
  if (!given) [user, password] = [percentDecode(user), percentDecode(password ?? '')]
  const askedAt = password === undefined ? given?.place : undefined
  password ??= placeholder('password')
  const aws = lastOption(options, 'aws-sigv4')
  if (aws) {
    const [provider, , ...stated] = aws.text.split(':')
    // curl takes any host for SERVICE.REGION, which many of AWS's own are not.
    const [first, second] = url.authority.split('.')
    const implied = isAwsHost(url.authority) ? awsScopeOf(url.authority) : { service: first, region: second }
    const [region = implied.region, service = implied.service] = stated
    if (provider?.toLowerCase() !== 'aws' || !region || !service)
      throw syntaxError(
        provider?.toLowerCase() === 'aws'
          ? 'the host does not tell the AWS region and service'
          : 'this form of --aws-sigv4 is not supported',
        aws.place,
        'write aws:amz:REGION:SERVICE',
      )
    return {
      scheme: 'sigv4',
      values: { scope: `${region}/${service}`, key: user, secret: password },
      askedAt,
    }
  }
  return { scheme, values: { user, password }, askedAt }
}

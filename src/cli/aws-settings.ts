import type { Authenticator } from '../auth/authenticator.ts'
import { type AwsCredentials, awsCredentials } from '../auth/aws-credentials.ts'
import { sigv4Auth } from '../auth/sigv4.ts'
import type { Context } from './context.ts'
import { badValue } from './flags/values.ts'

/** Keys this close to their expiry are fetched again before a retry or a repeat. */
const expiryMarginMs = 10_000

function scopeFrom(text: string): { region: string; service: string } {
  const [, region, service] =
    /^([\w.-]+)\/([\w.-]+)$/.exec(text) ?? /^aws:amz:([\w.-]+):([\w.-]+)$/i.exec(text) ?? []
  const refuse = (hint: string): Error => badValue('aws-sigv4', text, 'REGION/SERVICE', hint)
  if (!region || !service) throw refuse('write it as us-east-1/s3, or as aws:amz:us-east-1:s3')
  if (/^[a-z]{2}(-[a-z]+)+-\d+$/.test(service)) throw refuse(`the region comes first: ${service}/${region}`)
  return { region, service }
}

export async function sigv4From({ flags, env }: Context): Promise<Authenticator> {
  const scope = scopeFrom(flags.text('aws-sigv4') ?? '')
  const load = (): Promise<AwsCredentials> => awsCredentials({ env, profile: flags.text('aws-profile') })
  // Loaded now, so that missing keys are reported before anything connects.
  let current = await load()
  const credentials = async (): Promise<AwsCredentials> => {
    if (current.expiresAt !== undefined && current.expiresAt - Date.now() < expiryMarginMs)
      current = await load()
    return current
  }
  return sigv4Auth({ ...scope, credentials }, '--aws-sigv4')
}

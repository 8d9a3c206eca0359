// The region and the service that an AWS host is signed for. What is not known is left out, never guessed.
import { signingNames } from './services.ts'

export interface AwsScope {
  region?: string
  service?: string
}

const awsHost =
  /^(.+)\.(?:amazonaws\.com(?:\.cn)?|api\.aws|on\.aws|api\.amazonwebservices\.com\.cn)\.?(?::\d+)?$/
const regionName = /^[a-z]{2}(-[a-z]+)+-\d+$/

/** Hosts that start with the name of a bucket, a domain or an API. The first that fits gives the service. */
const byResource: readonly (readonly [RegExp, string])[] = [
  [/(^|\.)s3(-control|-accesspoint|-accelerate|-external-1)?$/, 's3'],
  [/(^|\.)s3-object-lambda$/, 's3-object-lambda'],
  [/\.s3-outposts$/, 's3-outposts'],
  [/(^|\.)s3express-[\w-]+$/, 's3express'],
  [/\.execute-api$/, 'execute-api'],
  [/\.lambda-url$/, 'lambda'],
  [/\.appsync-(realtime-)?api$/, 'appsync'],
  [/\.es$/, 'es'],
  [/\.aoss$/, 'aoss'],
  [/\.cloudsearch$/, 'cloudsearch'],
  [/\.neptune$/, 'neptune-db'],
  [/\.ddb$/, 'dynamodb'],
  [/\.kinesisvideo$/, 'kinesisvideo'],
  [/\.data\.mediastore$/, 'mediastore'],
  [/\.mediaconvert$/, 'mediaconvert'],
  [/^\w+-ats\.iot$/, 'iotdata'],
  [/\.(data|control)-kinesis$/, 'kinesis'],
  [/^aps-workspaces$/, 'aps'],
  [/^queue$/, 'sqs'],
]

/** Hosts with no region in them, which are signed for us-east-1. */
const globalHosts =
  /^(budgets|cloudfront|iam|queue|route53|savingsplans|sdb|sts|waf|(.*\.)?s3(-external-1)?)$/

export function isAwsHost(host: string): boolean {
  return awsHost.test(host.toLowerCase())
}

export function awsScopeOf(host: string): AwsScope {
  const name = host.toLowerCase()
  const labels = (awsHost.exec(name)?.[1] ?? '')
    // A private endpoint has the public one's name inside its own. S3's oldest hosts have a dash for a dot.
    .replace(/^(?:.*\.)?vpce-[\w-]+\.(.+)\.vpce$/, '$1')
    .replace(/(?<=^|\.)s3(?:-fips)?-(?=[a-z]{2}(?:-[a-z]+)+-\d+$)/, 's3.')
    .split('.')
    .filter((label) => !/^(dualstack|fips|global)$/.test(label))
    .map((label) => label.replace(/-fips$/, ''))
  // A bucket's name may look like a region, and a domain's region comes before its service.
  const mayLead = !/^s3/.test(labels.at(-1) ?? '')
  const at = [-1, ...(mayLead ? [-2] : [])].find((index) => regionName.test(labels.at(index) ?? ''))
  const isGovernment = labels.at(-1) === 'us-gov'
  const [stated] = at ? labels.splice(at, 1) : isGovernment ? [labels.pop() && 'us-gov-west-1'] : []
  const rest = labels.join('.')
  const service = signingNames.get(rest) ?? byResource.find(([pattern]) => pattern.test(rest))?.[1]
  const isGlobal = globalHosts.test(rest) && /\.amazonaws\.com(?!\.cn)|\.global\.api\.aws/.test(name)
  return { region: stated ?? (isGlobal ? 'us-east-1' : undefined), service }
}

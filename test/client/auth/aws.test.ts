import fc from 'fast-check'
import t from 'tap'
import { awsCredentials, renewing } from '../../../src/client/auth/aws/credentials.ts'
import { parseSections } from '../../../src/client/auth/aws/files.ts'
import { awsScopeOf } from '../../../src/client/auth/aws/scope.ts'
import { OnwireError } from '../../../src/core/errors.ts'
import { scratch } from '../../support/cli.ts'

t.test('a host gives the scope that botocore signs it with, or leaves the question open', async (t) => {
  for (const line of `
    sqs.eu-west-1.amazonaws.com:443                           eu-west-1/sqs
    api.ecr-fips.us-east-2.amazonaws.com                      us-east-2/ecr
    Runtime.Sagemaker.cn-north-1.amazonaws.com.cn             cn-north-1/sagemaker
    data.jobs.iot.eu-west-1.amazonaws.com                     eu-west-1/iot-jobs-data
    pinpoint.eu-west-1.api.aws                                eu-west-1/mobiletargeting
    iam.amazonaws.com                                         us-east-1/iam
    iam.us-gov.amazonaws.com                                  us-gov-west-1/iam
    logs.eu-west-1.s3.amazonaws.com                           us-east-1/s3
    b.s3-fips-us-gov-west-1.amazonaws.com                     us-gov-west-1/s3
    b.s3.dualstack.eu-west-1.amazonaws.com                    eu-west-1/s3
    search-logs-x1.eu-west-1.es.amazonaws.com                 eu-west-1/es
    x1.lambda-url.eu-west-1.on.aws                            eu-west-1/lambda
    vpce-1-x.sqs.eu-west-1.vpce.amazonaws.com                 eu-west-1/sqs
    b.s3-accelerate.amazonaws.com                             ?/s3
    route53.amazonaws.com                                     us-east-1/route53
    route53.amazonaws.com.cn                                  ?/route53
    not-yet-invented.eu-west-1.amazonaws.com                  eu-west-1/?
    sqs.eu-west-1.amazonaws.com.example                       ?/?`
    .trim()
    .split('\n')) {
    const [host, scope] = line.trim().split(/ +/)
    const { region = '?', service = '?' } = awsScopeOf(host)
    t.equal(`${region}/${service}`, scope, host)
  }
})

t.test('the shared files are read by the rules of configparser', async (t) => {
  const secret = 'aws_secret_access_key = a:b=c\n'
  for (const [name, text, profile = 'default'] of [
    ['credentials', `[default] mine\nAWS_ACCESS_KEY_ID: id\n${secret}`],
    ['credentials', `[DEFAULT]\n${secret}[a;b#c]\naws_access_key_id=id\n`, 'a;b#c'],
    ['credentials', `[default]\n  aws_access_key_id=id\n  ${secret}note = x\n    [other]\n`],
    ['config', `[profile "a b"]\naws_access_key_id=id\ns3 =\n  aws_access_key_id = no\n${secret}`, 'a b'],
    ['config', `[default]\naws_session_token=old\n[profile default]\naws_access_key_id=id\n${secret}`],
  ]) {
    const HOME = scratch(t, { [`x/${name}`]: text })
    const env = { HOME, AWS_CONFIG_FILE: '$HOME/x/config', AWS_SHARED_CREDENTIALS_FILE: '~/x/credentials' }
    const keys = await awsCredentials({ env: { ...env, USERPROFILE: HOME }, profile })
    t.strictSame(
      [keys.accessKeyId, keys.secretAccessKey.reveal(), keys.sessionToken],
      ['id', 'a:b=c', undefined],
      text,
    )
  }
})

t.test('a key that is indented under another is named as the fault', async (t) => {
  const HOME = scratch(t, {
    '.aws/credentials': '[default]\naws_access_key_id=id\n aws_secret_access_key=s\n',
  })
  await t.rejects(awsCredentials({ env: { HOME, USERPROFILE: HOME } }), /goes on in the next line/)
})

t.test('any text gives sections, or an error with its line', async () => {
  const pieces = fc.array(fc.constantFrom('[', ']', '\n', '\r', ' ', '=', ':', '#', ';', 'a'), {
    maxLength: 40,
  })
  const isRead = (parts) => {
    try {
      return [...parseSections(parts.join(''), 'f').keys()].every(
        (name) => name !== '' && !/[\r\n]/.test(name),
      )
    } catch (error) {
      return error instanceof OnwireError && error.place.line > 0
    }
  }
  fc.assert(fc.property(pieces, isRead), { seed: 25 })
})

t.test('keys that expire are renewed once for all who wait, even if they are short-lived', async (t) => {
  const clock = t.capture(Date, 'now', () => time)
  let [time, loads] = [0, 0]
  const current = await renewing(async () => ({ accessKeyId: `${++loads}`, expiresAt: time + 8000 }))
  const ids = async () =>
    (await Promise.all([current(), current(), current()])).map((keys) => keys.accessKeyId)
  const early = await ids()
  time = 4000
  const late = await ids()
  clock.restore()
  t.strictSame([early.join(), late.join()], ['1,1,1', '2,2,2'])
})

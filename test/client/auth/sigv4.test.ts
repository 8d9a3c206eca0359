import aws4 from 'aws4'
import fc from 'fast-check'
import t from 'tap'
import { awsCredentials } from '../../../src/client/auth/aws/credentials.ts'
import { splitCommand } from '../../../src/client/auth/aws/process.ts'
import { sigv4Auth } from '../../../src/client/auth/aws/sigv4.ts'
import { Secret } from '../../../src/core/secret.ts'
import { parseRaw } from '../../../src/wire/message/parse.ts'
import { findHeader, headText } from '../../../src/wire/message/request.ts'
import { scratch } from '../../support/cli.ts'

const date = '20240229T120000Z'
const credentials = {
  accessKeyId: 'AKID',
  secretAccessKey: new Secret('secret/key'),
  sessionToken: new Secret('to+ken='),
}

async function sign(service, text) {
  const notes = []
  const auth = sigv4Auth({ region: 'eu-west-1', service, credentials }, '--aws-sigv4')
  const request = await auth.authorize(parseRaw(Buffer.from(text)), {
    endpoint: { host: 'h', port: 8443, secure: true },
    note: (note) => notes.push(note.message),
    secret() {},
    onAbort: () => () => {},
  })
  return { auth, request, lines: notes[0].split('\n').slice(1) }
}

t.test('random requests are signed as aws4 signs them', async () => {
  const word = fc
    .array(fc.constantFrom(..."aZ09-_.~!*'(),:@$+", '%20', '%2F', '%c3%a9', '%25', '%3D'), {
      minLength: 1,
      maxLength: 4,
    })
    .map((parts) => parts.join(''))
  const segment = fc.oneof(word, fc.constantFrom('.', '..', '', 'a=b'))
  const value = fc.stringMatching(/^[ -~]{0,12}$/)
  const input = fc.record({
    service: fc.constantFrom('s3', 'execute-api'),
    segments: fc.array(segment, { maxLength: 5 }),
    query: fc.array(fc.tuple(word, fc.option(word)), { maxLength: 4 }),
    extra: fc.dictionary(fc.constantFrom('X-A', 'x-a-b', 'Accept', 'User-Agent', 'X-Amzn-Trace-Id'), value),
    body: fc.string({ unit: 'grapheme' }),
  })
  const agrees = async ({ service, segments, query, extra, body }) => {
    // For S3, aws4 signs only the first value of a repeated name.
    const pairs = query.map(
      ([name, value], i) => name + (service === 's3' ? i : '') + (value ? `=${value}` : ''),
    )
    const path = `/${segments.join('/')}${pairs.length ? '?' : ''}${pairs.join('&')}`
    const headers = {
      Host: 'h:8443',
      'X-Amz-Date': date,
      'Content-Type': 'a/b',
      'Content-Length': Buffer.byteLength(body),
      ...extra,
    }
    const head = `PUT ${path} HTTP/1.1\r\n${Object.entries(headers)
      .map((h) => `${h.join(': ')}\r\n`)
      .join('')}`
    const { request } = await sign(service, `${head}\r\n${body}`)
    const expected = aws4.sign(
      { method: 'PUT', path, headers, body, service, region: 'eu-west-1' },
      { accessKeyId: 'AKID', secretAccessKey: 'secret/key', sessionToken: 'to+ken=' },
    )
    return (
      headText(request).startsWith(head) &&
      findHeader(request, 'authorization').value === expected.headers.Authorization
    )
  }
  await fc.assert(fc.asyncProperty(input, agrees), { seed: 4, numRuns: 1000 })
})

t.test('paths and queries take their canonical form', async (t) => {
  for (const [service, target, path, query] of [
    ['s3', '/a=b%20c?q.parser=y&q=x', '/a%3Db%20c', 'q=x&q.parser=y'],
    ['es', '/a=b%20c?x', '/a%3Db%2520c', 'x='],
    ['s3', '/a/..//%ff?b=2&b=1&&c=d=e', '/a/..//%FF', 'b=1&b=2&c=d%3De'],
    ['es', 'http://h?a=%', '/', 'a=%25'],
  ]) {
    const { lines } = await sign(service, `GET ${target} HTTP/1.1\r\n\r\n`)
    t.same(lines.slice(1, 3), [path, query])
  }
})

t.test('pseudo-headers and a stated payload hash are what is signed', async (t) => {
  const { lines } = await sign(
    's3',
    `GET / HTTP/2\r\n:path: /p\r\n:authority: a:1\r\nX-Amz-Date: ${date}\r\nx-amz-content-sha256: UNSIGNED-PAYLOAD\r\n\r\n`,
  )
  t.same(lines, [
    'GET',
    '/p',
    '',
    'host:a:1',
    'x-amz-content-sha256:UNSIGNED-PAYLOAD',
    `x-amz-date:${date}`,
    'x-amz-security-token:****',
    '',
    'host;x-amz-content-sha256;x-amz-date;x-amz-security-token',
    'UNSIGNED-PAYLOAD',
  ])
})

t.test('an impossible date and a broken chunked body are refused', async (t) => {
  await t.rejects(sign('s3', 'GET / HTTP/1.1\r\nX-Amz-Date: 20230230T000000Z\r\n\r\n'), /not a signing time/)
  await t.rejects(
    sign('s3', 'PUT / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n9\r\na'),
    /cannot be signed/,
  )
})

t.test("any canonical request in a server's answer is explained", async () => {
  const { auth, request } = await sign('s3', 'GET / HTTP/1.1\r\n\r\n')
  const text = fc.array(fc.oneof(fc.string(), fc.constantFrom('\n', '&#99999;', '&#xD800;', '&amp;')))
  const explain = (parts) =>
    auth.explain(
      { status: 403, headers: [] },
      Buffer.from(`<CanonicalRequest>${parts.join('')}</CanonicalRequest>`),
      request,
    )
  fc.assert(
    fc.property(text, (parts) => explain(parts)[0].code === 'sigv4-mismatch'),
    { seed: 4 },
  )
})

t.test('quoted words of a command come back whole', async () => {
  const words = fc.array(fc.string().filter((word) => !word.includes("'")))
  const survives = (list) =>
    JSON.stringify(splitCommand(list.map((word) => `'${word}'`).join('  '))) === JSON.stringify(list)
  fc.assert(fc.property(words, survives), { seed: 4 })
})

t.test('each fault in a profile is named', async (t) => {
  const node = (code) => `credential_process = "${process.execPath}" -e "${code}"`
  for (const [settings, message, processTimeoutMs] of [
    ['sso_session = x', /uses SSO/],
    ['role_arn = x\naws_access_key_id = a\naws_secret_access_key = b', /assumed role/],
    ['aws_access_key_id = a', /aws_secret_access_key is missing/],
    ['aws_access_key_id = a\naws_secret_access_key = b # old', /a comment/],
    ['s3 =\n  aws_access_key_id = a', /has no keys/],
    ['credential_process = ./absent-program', /could not start/],
    [node('process.exit(3)'), /exited with code 3/],
    [node('console.log(String)'), /did not print JSON$/],
    [node('setTimeout(String, 60000)'), /did not finish in 200/, 200],
  ]) {
    const home = scratch(t, { '.aws/config': `[profile p]\n${settings}\n` })
    const options = { env: { HOME: home, USERPROFILE: home, PATH: home }, profile: 'p', processTimeoutMs }
    await t.rejects(awsCredentials(options), { code: 'credentials-unavailable', message })
  }
})

import { createHash } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { signCanonical } from '../../src/client/auth/aws/sigv4.ts'
import { canonicalRequest } from '../../src/client/auth/aws/sigv4-canonical.ts'
import { Secret } from '../../src/core/secret.ts'
import { appendHeader, headerLine } from '../../src/wire/message/edit.ts'
import { parseRaw } from '../../src/wire/message/parse.ts'
import { vectorFolder } from './folder.ts'

const folder = vectorFolder('sigv4')
const cases = readdirSync(folder, { withFileTypes: true }).filter((entry) => entry.isDirectory())
t.not(cases.length, 0)

// The cases pair S3's rules with other service names, so they enter below `sigv4Auth`.
for (const { name } of cases) {
  t.test(`${name} gives the expected canonical request and signature`, async (t) => {
    const read = (file: string) => readFileSync(join(folder, name, file))
    const { credentials, region, service, timestamp, normalize, sign_body } = JSON.parse(
      String(read('context.json')),
    )
    const stamp = timestamp.replace(/[-:]/g, '')
    let request = parseRaw(read('request.txt'))
    const payloadHash = createHash('sha256')
      .update(Buffer.concat(request.body as Buffer[]))
      .digest('hex')
    request = appendHeader(request, headerLine('X-Amz-Date', stamp))
    if (credentials.token)
      request = appendHeader(request, headerLine('X-Amz-Security-Token', credentials.token))
    if (sign_body) request = appendHeader(request, headerLine('X-Amz-Content-Sha256', payloadHash))
    const { text } = canonicalRequest(request, { authority: '', pathIsKey: !normalize, payloadHash })
    t.equal(text, read('header-canonical-request.txt').toString('latin1'))
    const key = new Secret(credentials.secret_access_key)
    t.equal(
      signCanonical(text, { stamp, region, service, key }).signature,
      String(read('header-signature.txt')).trim(),
    )
  })
}

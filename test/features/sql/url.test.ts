import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { parseServerUrl } from '../../../src/features/sql/url.ts'
import { rawServer } from '../../support/servers.ts'
import { runSql, steps } from '../../support/sql.ts'

t.test('options beat the address, which beats the environment', async (t) => {
  t.same(
    parseServerUrl('postgres://ann:a+b%2F@[::1]:1/shop?port=2&options=-c%20a%3Db', false, {
      PGUSER: 'bob',
      PGSSLMODE: 'require',
    }),
    {
      user: 'ann',
      password: 'a+b/',
      host: '::1',
      port: '2',
      dbname: 'shop',
      options: '-c a=b',
      sslmode: 'require',
    },
  )
})

t.test('what is unknown or cannot be met is an error that holds no password', async (t) => {
  const cases = {
    'postgres://h/d?sslmod=require': /unknown option/,
    'postgres://h/d?constructor=1': /unknown option/,
    'postgres://h/d?sslcrl=a.pem': /does not support the option sslcrl/,
    'postgres://a,b/d': /several hosts/,
    'postgres://ann:12/secret@h/d': /^the database's URL is not valid$/,
    'mysql://h/d?ssl-mode=ON': /that value of the option ssl-mode/,
    'mysql://h/d?ssl-mode=REQUIRED&ssl=false': /disagree/,
    'mysql://h/d?ssl={"ca":"a"}': /that value/,
  }
  for (const [url, message] of Object.entries(cases))
    t.throws(() => parseServerUrl(url, url.startsWith('m')), { message }, url)
})

t.test('any password survives encoding, and any text is read or refused', async (t) => {
  const property = fc.property(fc.string({ minLength: 1 }), fc.boolean(), (text, isMysql) => {
    try {
      parseServerUrl(`postgres://${text}`, isMysql)
    } catch (error) {
      if (!(error instanceof OnwireError)) return false
    }
    return parseServerUrl(`postgres://a:${encodeURIComponent(text)}@h/d`, isMysql).password === text
  })
  t.doesNotThrow(() => fc.assert(property, { seed: 26, numRuns: 1000 }))
})

t.test('a server without TLS gets no login when TLS is required', async (t) => {
  const greeting = Buffer.concat([
    Buffer.from('\x0a8.0\0\x01\0\0\x0012345678\0\xff\xf7\x21\x02\0\0\0\0', 'latin1'),
    Buffer.alloc(10),
    Buffer.from('123456789012\0'),
  ])
  const servers = {
    'postgres://ann:pw@HOST/d?sslmode=require': (socket) => socket.once('data', () => socket.write('N')),
    'mysql://ann:pw@HOST/d?ssl-mode=REQUIRED': (socket) =>
      socket.write(Buffer.concat([Buffer.of(greeting.length, 0, 0, 0), greeting])),
  }
  for (const [url, serve] of Object.entries(servers)) {
    let heard = ''
    const { port } = await rawServer(t, (socket) => serve(socket.on('data', (bytes) => (heard += bytes))))
    const result = await runSql(t, url.replace('HOST', `127.0.0.1:${port}`), steps('select 1'))
    t.match(result.steps[0].error, { message: /TLS is required/ })
    t.notMatch(heard, 'ann')
  }
})

import fc from 'fast-check'
import t from 'tap'
import { buildRequest } from '../../../src/wire/message/build.ts'
import { headText } from '../../../src/wire/message/request.ts'
import { resolveReference, splitUrl } from '../../../src/wire/message/url.ts'

const base = 'http://a/b/c/d;p?q'
const resolve = (reference) => resolveReference(splitUrl(base), reference)

t.test('references resolve as in RFC 3986 §5.4, less the fragment', async (t) => {
  const referencesTo = {
    '/b/c/g': ['g', './g', 'g#s', 'g#s/./x', 'g#s/../x'],
    '/b/c/g/': ['g/', './g/.'],
    '/g': ['/g', '../../g', '../../../g', '../../../../g', '/./g', '/../g'],
    '/b/c/d;p?y': ['?y'],
    '/b/c/g?y': ['g?y', 'g?y#s'],
    '/b/c/d;p?q': ['#s', ''],
    '/b/c/': ['.', './'],
    '/b/': ['..', '../'],
    '/b/g': ['../g', './../g'],
    '/': ['../..', '../../../'],
    '/b/c/g/h': ['g/./h'],
    '/b/c/h': ['g/../h'],
    '/b/c/g;x=1/y': ['g;x=1/./y'],
    '/b/c/y': ['g;x=1/../y'],
  }
  for (const kept of [';x', 'g;x', 'g;x?y', 'g.', '.g', 'g..', '..g', 'g?y/./x', 'g?y/../x'])
    referencesTo[`/b/c/${kept}`] = [kept]
  for (const [rest, references] of Object.entries(referencesTo)) {
    for (const reference of references) t.has(resolve(reference), { authority: 'a', rest }, `"${reference}"`)
  }
  t.has(resolve('//g'), { scheme: 'http', authority: 'g', rest: '/' })
  t.has(resolve('g:h'), { scheme: 'g', authority: '' })
})

t.test("relative paths resolve as Node's URL resolves them", async () => {
  const path = fc
    .array(fc.constantFrom('.', '..', 'x', 'y.z'), { minLength: 1 })
    .map((parts) => parts.join('/'))
  fc.assert(
    fc.property(path, (reference) => resolve(reference).rest === new URL(reference, base).pathname),
    { seed: 1 },
  )
})

t.test('a URL gives a request line, Host and a length, and nothing else', async (t) => {
  const built = (url, body) => headText(buildRequest({ url: splitUrl(url), body }))
  t.equal(built('http://u:p@[::1]:81?a#b'), 'GET /?a HTTP/1.1\r\nHost: [::1]:81\r\n\r\n')
  t.equal(
    built('http://bücher.test/../é %41', [Buffer.from('ab')]),
    'POST /../%C3%A9%20%41 HTTP/1.1\r\nHost: xn--bcher-kva.test\r\nContent-Length: 2\r\n\r\n',
  )
})

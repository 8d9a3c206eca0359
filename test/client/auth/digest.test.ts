import { createHash } from 'node:crypto'
import { join } from 'node:path'
import t from 'tap'
import { anyAuth } from '../../../src/client/auth/any.ts'
import { loginOf } from '../../../src/client/auth/basic.ts'
import { challengeAuth } from '../../../src/client/auth/challenge-response.ts'
import { chunkBody } from '../../../src/wire/message/chunked.ts'
import { headerLine, requestLine } from '../../../src/wire/message/edit.ts'
import { scratch } from '../../support/cli.ts'

const newContext = () => ({ endpoint: { host: 'h', port: 80, secure: false }, note() {}, secret() {} })
const refusal = (...values) => ({ status: 401, headers: values.map((value) => ['WWW-Authenticate', value]) })
const get = (target = '/') => ({ line: requestLine('GET', target), headers: [], blankLine: '\r\n', body: [] })
const digest = (user = 'u', password = 'p', cnonce = 'c') =>
  challengeAuth(loginOf(user, password, 'test'), '--digest', { cnonce: () => cnonce })
const sent = (auth, context, request = get()) => auth.authorize(request, context).headers.at(-1)?.value
function answer(auth, challenges, request = get()) {
  const context = newContext()
  sent(auth, context, request)
  auth.challenged(refusal(...challenges), context)
  return sent(auth, context, request)
}

t.test('the examples of RFC 7616 §3.9.1, where the stronger of two offers is taken', async (t) => {
  const offer = (algorithm) =>
    `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v", opaque="FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS"`
  const mufasa = (...algorithms) =>
    answer(
      digest('Mufasa', 'Circle of Life', 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ'),
      algorithms.map(offer),
      get('/dir/index.html'),
    )
  t.match(mufasa('MD5'), 'response="8ca523f5e9506fed4657c9700eebdbec", opaque="FQhe/')
  t.match(
    mufasa('MD5', 'SHA-256'),
    'response="753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"',
  )
})

// The RFC prints hashes made with a truncated SHA-512. These are its erratum's, made with SHA-512/256.
t.test('the example of RFC 7616 §3.9.2, with userhash and with username*', async (t) => {
  const jason = (more) =>
    answer(
      digest('Jäsøn Doe', 'Secret, or not?', 'NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v'),
      [
        `Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256, nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", charset=UTF-8${more}`,
      ],
      get('/doe.json'),
    )
  const hashed = jason(', userhash=true')
  t.match(hashed, 'username="793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b"')
  t.match(
    hashed,
    'response="3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5", userhash=true',
  )
  t.match(jason(''), "username*=UTF-8''J%C3%A4s%C3%B8n%20Doe,")
})

t.test('-sess with auth-int hashes the content of a chunked file', async (t) => {
  const path = join(scratch(t, { body: 'hello' }), 'body')
  const request = {
    ...get(),
    headers: [headerLine('Transfer-Encoding', 'chunked')],
    body: chunkBody([{ path, size: 5 }]),
  }
  for (const [name, hash] of [
    ['MD5', 'md5'],
    ['SHA-256', 'sha256'],
    ['SHA-512-256', 'sha512-256'],
  ]) {
    const h = (text) => createHash(hash).update(text).digest('hex')
    const expected = h(`${h(`${h('u:r:p')}:n:c`)}:n:00000001:c:auth-int:${h(`GET:/:${h('hello')}`)}`)
    t.match(
      answer(digest(), [`Digest realm=r, nonce=n, qop=auth-int, algorithm=${name}-sess`], request),
      expected,
    )
  }
})

t.test('with no qop the answer is that of RFC 2069, and a Latin-1 realm keeps its bytes', async (t) => {
  const h = (text) => createHash('md5').update(text, 'latin1').digest('hex')
  t.equal(
    answer(digest('a"b'), ['Digest realm="caf\xe9", nonce=n']),
    `Digest username="a\\"b", realm="caf\xe9", uri="/", nonce="n", response="${h(`${h('a"b:caf\xe9:p')}:n:${h('GET:/')}`)}"`,
  )
})

t.test('later requests count the nonce, and only a stale refusal of an answer is tried again', async (t) => {
  const [auth, context] = [digest(), newContext()]
  const challenge = (terms) => auth.challenged(refusal(`Digest realm=r, qop=auth, ${terms}`), context)
  t.equal(sent(auth, context), undefined)
  t.ok(challenge('nonce=1'))
  t.match(sent(auth, context), 'nonce="1", nc=00000001')
  auth.answered({ status: 200, headers: [] }, context)
  t.match(sent(auth, context), 'nonce="1", nc=00000002')
  t.ok(challenge('nonce=2'), 'a server may forget a reused nonce without calling it stale')
  t.match(sent(auth, context), 'nonce="2", nc=00000001')
  t.ok(challenge('nonce=3, stale=TRUE'))
  t.match(sent(auth, context), 'nonce="3", nc=00000001')
  t.notOk(challenge('nonce=4'))
})

t.test('requests in flight together each get to answer', async (t) => {
  const [auth, first, second] = [digest(), newContext(), newContext()]
  for (const context of [first, second]) sent(auth, context)
  auth.challenged(refusal('Digest nonce=1'), first)
  sent(auth, first)
  t.ok(auth.challenged(refusal('Digest nonce=2'), second))
})

t.test('a nonce serves one request at a time, and nextnonce replaces it', async (t) => {
  const [auth, first, second, third] = [digest(), newContext(), newContext(), newContext()]
  sent(auth, first)
  auth.challenged(refusal('Digest realm=r, qop=auth, nonce=1'), first)
  sent(auth, first)
  t.equal(sent(auth, second), undefined)
  auth.answered({ status: 200, headers: [['Authentication-Info', 'qop=auth, nextnonce="2"']] }, first)
  t.match(sent(auth, third), 'nonce="2", nc=00000001')
})

t.test('a nonce goes only to the origin and the domain that it is for', async (t) => {
  const [auth, context] = [digest(), newContext()]
  sent(auth, context, get('/a/x'))
  auth.challenged(refusal('Digest realm=r, nonce=1, domain="/a http://h/b/"'), context)
  sent(auth, context, get('/a/x'))
  auth.answered({ status: 200, headers: [] }, context)
  t.equal(sent(auth, newContext(), get('/c/x')), undefined)
  const other = { ...context, endpoint: { host: 'other', port: 80, secure: false } }
  t.equal(sent(auth, other, get('/a/x')), undefined)
  t.match(sent(auth, newContext(), get('/b/y')), 'nonce="1"')
})

t.test('only anyAuth falls back to Basic', async (t) => {
  const any = () => anyAuth(loginOf('u', 'p', 'test'), '--anyauth')
  t.match(answer(any(), ['Basic realm=r', 'Digest nonce=n']), /^Digest /)
  t.equal(answer(any(), ['Negotiate, Basic realm=r']), 'Basic dTpw')
  t.equal(answer(digest(), ['Basic realm=r']), undefined)
})

t.test('an unknown algorithm is named', async (t) => {
  t.match(digest().explain(refusal('Digest nonce=n, algorithm=SHA-1')).at(-1).message, 'algorithm "SHA-1"')
})

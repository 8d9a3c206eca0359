import { setTimeout as sleep } from 'node:timers/promises'
import zlib from 'node:zlib'
import fc from 'fast-check'
import t from 'tap'
import { OnwireError } from '../../../src/core/errors.ts'
import { decodedWriter } from '../../../src/wire/codec/content/decompression.ts'
import { decodeCharset, decodeContent } from '../../../src/wire/codec/content/encoding.ts'
import { cut, sampleText, sampleZstd, zstdBomb } from '../../support/bodies.ts'

const sizes = fc.array(fc.integer({ min: 1, max: 40 }), { maxLength: 5 })
const whole = (bytes: Buffer, coding: string, max?: number) =>
  decodeContent(bytes, [['Content-Encoding', coding]], max)

async function streamed(pieces: Buffer[], coding: string, note?) {
  const out: Buffer[] = []
  const writer = decodedWriter(
    [['Content-Encoding', coding]],
    {
      write: (bytes) => void out.push(Buffer.from(bytes)),
      end() {},
    },
    note,
  )
  await Promise.all([...pieces.map((piece) => writer.write(piece)), writer.end(true)])
  return Buffer.concat(out)
}

const samples: [string, string, Buffer][] = [
  ['gzip', 'gzip', zlib.gzipSync(sampleText)],
  [
    'gzip in two members',
    'gzip',
    Buffer.concat([zlib.gzipSync(sampleText.slice(0, 9)), zlib.gzipSync(sampleText.slice(9))]),
  ],
  [
    'gzip with every optional field',
    'gzip',
    Buffer.concat([
      Buffer.from('1f8b081c000000000003' + '0300000102' + '6e00' + '6300', 'hex'),
      zlib.gzipSync(sampleText).subarray(10),
    ]),
  ],
  ['deflate', 'deflate', zlib.deflateSync(sampleText)],
  ['raw deflate', 'deflate', zlib.deflateRawSync(sampleText)],
  ['brotli', 'br', zlib.brotliCompressSync(sampleText)],
  ['zstd', 'zstd', sampleZstd],
  [
    'zstd after a skippable frame',
    'zstd',
    Buffer.concat([Buffer.from('532a4d1802000000ffff', 'hex'), sampleZstd]),
  ],
  ['a stack of codings', 'zstd, gzip, br', zlib.brotliCompressSync(zlib.gzipSync(sampleZstd))],
]

for (const [name, coding, bytes] of samples)
  t.test(`${name} decodes under any split, and fails when cut short`, async (t) => {
    t.equal(whole(bytes, coding).toString(), sampleText)
    await fc.assert(
      fc.asyncProperty(
        sizes,
        async (each) => String(await streamed(cut(bytes, each), coding)) === sampleText,
      ),
      { seed: 1, numRuns: 20 },
    )
    for (const short of [bytes.subarray(0, 1), bytes.subarray(0, -2)]) {
      t.throws(() => whole(short, coding), { code: 'malformed-response' })
      await t.rejects(streamed([short], coding), { code: 'malformed-response' })
    }
  })

for (const [name, coding, bytes] of samples)
  t.test(`${name} decodes with stray bytes after it, and a warning counts them`, async (t) => {
    for (const stray of ['\n', '\r\n', '\0\0\0', '<!-- served in 3 ms -->']) {
      const body = Buffer.concat([bytes, Buffer.from(stray)])
      t.equal(String(whole(body, coding)), sampleText)
      for (const each of [[], [1], [7], [bytes.length]]) {
        const notes = []
        t.equal(
          String(await streamed(cut(body, each), coding, (note) => notes.push(note.message))),
          sampleText,
        )
        t.match(notes.join(), new RegExp(`^ignored ${stray.length} bytes? after the end of the \\w+ data$`))
      }
    }
  })

t.test('a changed byte in gzip is an error exactly when zlib finds one', async () => {
  const member = zlib.gzipSync(sampleText)
  const outcome = async (decode) =>
    Promise.resolve()
      .then(decode)
      .then(String, () => 'error')
  const property = fc.asyncProperty(fc.nat(member.length - 1), fc.nat(255), sizes, async (at, byte, each) => {
    const body = Buffer.from(member).fill(byte, at, at + 1)
    const wanted = await outcome(() => zlib.gunzipSync(body))
    const got = [
      await outcome(() => whole(body, 'gzip')),
      await outcome(() => streamed(cut(body, each), 'gzip')),
    ]
    return got.every((text) => text === wanted)
  })
  await fc.assert(property, { seed: 1, numRuns: 300 })
})

t.test('names for no coding leave the body as it is', async (t) => {
  for (const name of ['none', 'identity', 'UTF-8'])
    t.equal(String(whole(Buffer.from('plain'), name)), 'plain')
})

t.test('a changed byte in zstd gives the right text or an error, never other text', async () => {
  const property = fc.property(fc.nat(sampleZstd.length - 1), fc.nat(255), (at, byte) => {
    try {
      return String(whole(Buffer.from(sampleZstd).fill(byte, at, at + 1), 'zstd')) === sampleText
    } catch (error) {
      return error instanceof OnwireError
    }
  })
  fc.assert(property, { seed: 1, numRuns: 300 })
})

t.test('limits on size, window and stacking are errors', async (t) => {
  const limit = { code: 'limit-exceeded' }
  t.throws(() => whole(zlib.gzipSync(sampleText), 'gzip', 100), limit)
  t.throws(() => whole(zstdBomb(100_000), 'zstd', 1e6), limit)
  t.throws(() => whole(Buffer.from('28b52ffd00a0', 'hex'), 'zstd'), /window of 1 GiB/)
  t.throws(() => whole(sampleZstd, 'gzip,'.repeat(6)), limit)
  t.throws(() => whole(sampleZstd, 'compress'), /cannot undo Content-Encoding "compress"/)
})

for (const [coding, bomb] of [
  ['gzip', zlib.gzipSync(Buffer.alloc(64 << 20))],
  ['zstd', zstdBomb(8000)],
] as const)
  t.test(`a ${coding} bomb waits for its reader, and can be abandoned`, async (t) => {
    const before = process.memoryUsage().arrayBuffers
    const waiting: (() => void)[] = []
    const writer = decodedWriter([['Content-Encoding', coding]], {
      write: () => new Promise((resolve) => waiting.push(resolve)),
      end() {},
    })
    writer.write(bomb)
    while (waiting.length === 0) await sleep(10)
    await sleep(300)
    t.ok(process.memoryUsage().arrayBuffers - before < 8 << 20)
    writer.abandon?.()
    waiting[0]?.()
    await writer.end(false)
    t.equal(waiting.length, 1)
  })

t.test('the charset comes from a byte order mark, the header or the document', async (t) => {
  const read = (bytes: string, type: string) =>
    decodeCharset(Buffer.from(bytes, 'latin1'), [['Content-Type', type]])
  t.equal(read('\x80\xe9', 'text/plain; Charset="windows-1252"'), '€é')
  t.equal(read('\x93\xfa', 'text/plain;charset=Shift_JIS'), '日')
  t.equal(read('\xff\xfeh\0', 'text/plain; charset=latin1'), 'h')
  t.equal(read('<meta charset=latin1>\xe9', 'text/html'), '<meta charset=latin1>é')
  t.equal(read('\x8c\x63', 'text/plain; charset=euc-kr'), '똠')
  for (const type of ['charset=nonsense', 'charset=iso-2022-kr', 'note="; charset=latin1"'])
    t.equal(read('\xc3\xa9', `text/plain; ${type}`), 'é')
})

import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { decodeSection } from '../../src/wire/codec/fields/qpack.ts'
import { vectorFolder } from './folder.ts'

const folder = vectorFolder('qpack')

function expected(name: string) {
  const sections = readFileSync(join(folder, `${name}.qif`), 'latin1')
    .split('\n\n')
    .filter(Boolean)
  const field = (line: string) => [line.slice(0, line.indexOf('\t')), line.slice(line.indexOf('\t') + 1)]
  return sections.map((section) => section.split('\n').filter(Boolean).map(field))
}

/** Each is an 8-byte stream ID, a 4-byte length and a field section. */
function* records(bytes: Buffer) {
  for (let offset = 0; offset < bytes.length; ) {
    const start = offset + 12
    offset = start + bytes.readUInt32BE(offset + 8)
    yield bytes.subarray(start, offset)
  }
}

for (const encoder of ['ls-qpack', 'nghttp3']) {
  for (const name of ['fb-resp', 'netbsd']) {
    t.test(`${name} as encoded by ${encoder} decodes exactly`, async (t) => {
      const sections = [...records(readFileSync(join(folder, encoder, `${name}.out.0.0.0`)))]
      t.strictSame(sections.map(decodeSection), expected(name))
    })
  }
}

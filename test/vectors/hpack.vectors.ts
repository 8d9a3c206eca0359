import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { toByteString } from '../../src/core/fields.ts'
import { HpackDecoder } from '../../src/wire/codec/fields/hpack.ts'
import { vectorFolder } from './folder.ts'

interface Case {
  wire: string
  header_table_size?: number
  headers: Record<string, string>[]
}

const folder = vectorFolder('hpack')

for (const encoder of ['go-hpack', 'haskell-http2-linear', 'nghttp2-change-table-size']) {
  t.test(`every story from ${encoder} decodes exactly`, async (t) => {
    const stories = readdirSync(join(folder, encoder))
    t.not(stories.length, 0)
    for (const story of stories) {
      const cases: Case[] = JSON.parse(readFileSync(join(folder, encoder, story), 'utf8')).cases
      const decoder = new HpackDecoder()
      const decoded = cases.map(({ wire, header_table_size }) => {
        decoder.allowedTableBytes = header_table_size ?? decoder.allowedTableBytes
        return decoder.decode(Buffer.from(wire, 'hex'))
      })
      const expected = cases.map(({ headers }) =>
        headers.flatMap((field) => Object.entries(field).map((pair) => pair.map(toByteString))),
      )
      t.strictSame(decoded, expected, `${story}: ${cases.length} cases`)
    }
  })
}

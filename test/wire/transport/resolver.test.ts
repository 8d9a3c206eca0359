import { lookup } from 'node:dns/promises'
import t from 'tap'
import { Trace } from '../../../src/core/trace.ts'
import { lookUp } from '../../../src/wire/transport/resolver.ts'

t.test("the first lookups and the later ones, which another program makes, give Node's answer", async (t) => {
  for (let round = 0; round < 4; round++)
    for (const family of [undefined, 4] as const) {
      const found = await lookup('localhost', { all: true, family })
      t.strictSame(await lookUp('localhost', family, new Trace(() => {}, 0, 0)), {
        addresses: found.map(({ address }) => address),
      })
    }
})

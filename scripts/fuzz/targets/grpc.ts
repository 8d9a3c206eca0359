import { Schema } from '../../../src/features/grpc/schema.ts'
import { standardRoot } from '../../../src/features/grpc/standard.ts'
import { frameMessage } from '../../../src/wire/codec/grpc/framing.ts'
import { numberedJson } from '../../../src/wire/codec/grpc/numbered.ts'
import { messagePreview } from '../../../src/wire/codec/grpc/preview.ts'
import { fromHex, outcomeOf, readCut, type Target, wordsIn } from '../target.ts'

const messages = [
  '0a03 616263 1201 64 1a06 0a016b 120176',
  '0a0e 0a016b 1209 11 000000000000f03f',
  '0896 01 15 0000803f 1b 0801 1c',
].map(fromHex)
const words = wordsIn('00 0a00 0b 0c 80 ffffffffffffffffff01 0affffffff0f 0000000000 8000000000').map(fromHex)
const schema = new Schema(standardRoot('status'))

export const protobuf: Target = {
  seeds: [...messages, `\x0a\x17x/google.protobuf.Value\x12\x02\x20\x01`],
  words,
  async run(input) {
    JSON.parse(numberedJson(input) ?? 'null')
    const outcomes: string[] = []
    for (const type of ['google.rpc.ErrorInfo', 'google.protobuf.Struct', 'google.protobuf.Any'])
      outcomes.push(await outcomeOf(async () => void JSON.parse(await schema.decode(type, input))))
    return outcomes.join().replace(/\d+/g, '')
  },
}

export const grpc: Target = {
  seeds: messages.map((message, index) =>
    frameMessage(Buffer.from(message, 'latin1'), index === 0)
      .toString('latin1')
      .repeat(2),
  ),
  words,
  run(input, random) {
    readCut(input, random, (pieces) => {
      const preview = messagePreview([
        ['content-type', 'application/grpc'],
        ['grpc-encoding', 'gzip'],
      ])
      return pieces.map((piece) => preview?.push(piece)).join('') + preview?.end()
    })
  },
}

// Parsers with one fault each, for the fuzzer to find. No seed sets a fault off.
import { readCut, type Target } from '../../scripts/fuzz/target.ts'
import { OnwireError } from '../../src/core/errors.ts'
import { readBytes } from '../../src/core/files/input.ts'

const planted = (run: Target['run']): Target => ({ seeds: ['a=1;b=2'], words: ['%'], run })

export const refusing = planted(() => {
  throw new OnwireError('bad-input', 'this is refused')
})

export const throwing = planted((input) => void decodeURIComponent(input.toString()))

export const looping = planted((input) => {
  while (input.includes('%'));
})

export const forgetful = planted((input, random) => {
  readCut(input, random, (pieces) => pieces.some((piece) => piece.includes('%;')))
})

export const prying = planted((input) => {
  readBytes(input.toString(), { what: 'the file' })
  throw new Error('it was read')
})

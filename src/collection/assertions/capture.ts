// @capture NAME = SUBJECT

import { advice, setting } from '../../core/advice.ts'
import { OnwireError } from '../../core/errors.ts'
import { andThen, type Eventual } from '../../core/eventual.ts'
import { textOf } from '../query/json-value.ts'
import type { ReceivedResponse } from '../query/response.ts'
import { withDepthLimit } from '../query/time-limit.ts'
import type { Capture } from '../syntax/assertions.ts'
import { type TypedText, typedText } from '../variables/typed.ts'
import { read } from './subject.ts'

export function capture({ name, subject, place }: Capture, response: ReceivedResponse): Eventual<TypedText> {
  return withDepthLimit(place, () =>
    andThen(read(subject, response, place), (reading) => {
      if (!('absent' in reading))
        return reading.untyped ? { text: textOf(reading.value) } : typedText(reading.value)
      throw new OnwireError('check-failed', `cannot capture ${name}: ${reading.absent}`, {
        place,
        evidence: [`The request was answered with status ${response.status}.`],
        hint: advice`run the request alone, with ${setting('name')}, to see its response`,
      })
    }),
  )
}

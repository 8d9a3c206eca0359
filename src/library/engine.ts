// From a caller's options to an engine. It reads no config and asks nobody, and keeps tokens in memory.

import { Engine } from '../client/engine/engine.ts'
import type { Redactor } from '../client/engine/masking/redactor.ts'
import { type Assignment, assign } from '../client/settings/layers.ts'
import { optionLayer } from '../client/settings/options.ts'
import { OnwireError } from '../core/errors.ts'
import type { Note } from '../core/events.ts'
import { toByteString } from '../core/fields.ts'
import type { Host } from '../core/host.ts'
import { headerLine } from '../wire/message/edit.ts'
import { platforms } from '../workspace/registries.ts'
import { withNamedCertificates } from './certificates.ts'
import type { ConnectionOptions } from './options.ts'

function nobodyToTell(): never {
  throw new OnwireError('credentials-unavailable', 'this login needs a person, and the library asks nobody', {
    hint: 'use the client credentials grant, or pass a bearer token',
  })
}

/** `notes` takes the warnings that belong to no one exchange. */
export function createEngine(
  given: ConnectionOptions,
  redactor: Redactor,
  notes: Note[],
  more: readonly Assignment[] = [],
): Engine {
  const { options, files } = withNamedCertificates(given)
  const headers = Object.entries(options.headers ?? {}).flatMap(([name, value]) =>
    value === undefined ? [] : headerLine(name, toByteString(value), 'options.headers'),
  )
  const host: Host = {
    files,
    env: options.env ?? {},
    ask: async () => undefined,
    tell: nobodyToTell,
    note: (note) => {
      // The caller gave these headers, so there is nothing to announce.
      if (note.code !== 'config-header') notes.push(note)
    },
  }
  return new Engine({
    host,
    redactor,
    platforms,
    layer: {
      assignments: [
        ...optionLayer(options).assignments,
        assign('defaultHeaders', headers, 'options.headers'),
        ...more,
      ],
    },
  })
}

/** Loads all that the options name, so that one that cannot be used is an error whatever is sent. */
export async function loadOptions(engine: Engine): Promise<void> {
  await engine.route({ target: (await engine.baseUrl()) ?? 'https://localhost' })
}

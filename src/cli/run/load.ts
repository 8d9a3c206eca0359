import { warmUp } from '../../client/engine/warm-up/warm-up.ts'
import { turnOff } from '../../client/settings/layers.ts'
import { filterRequests, type RequestFilter } from '../../collection/filter.ts'
import type { LoadedFile } from '../../collection/suite.ts'
import { collectionWorkload } from '../../features/load/collection-workload.ts'
import { requestJson } from '../../report/formats/run/json.ts'
import type { Context } from '../context.ts'
import { driveLoad } from '../load/drive.ts'
import { loadFrom, printLoad } from '../load.ts'
import { createRunEngine, runContextFrom } from './context.ts'

export async function runUnderLoad(
  loaded: readonly LoadedFile[],
  filter: RequestFilter,
  signal: AbortSignal,
  context: Context,
): Promise<number> {
  const load = await loadFrom('collection', context, signal)
  // A shard is a share of the users, each of whom goes through every file.
  const chosen = filterRequests(loaded, { ...filter, shard: undefined })
  // A jar from the config would be one for all users.
  const engine = await createRunEngine(context, turnOff('cookie-jar'))
  const workload = await collectionWorkload(chosen, runContextFrom(engine, context), load)
  // Left to the first request, it would make every pass that was due meanwhile late.
  const protocol = context.settings.protocol ?? 'HTTP/1.1'
  await warmUp({ protocol, endpoint: { secure: true }, settings: {} }, engine.host)
  const json = (): object[] => workload.failures.map((result) => requestJson(result, engine.redactor))
  return printLoad(await driveLoad(load, workload, context, { key: 'failures', json }), context)
}

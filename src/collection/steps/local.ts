import { noOrigin } from '../../client/engine/call.ts'
import type { Engine } from '../../client/engine/engine.ts'
import type { Route } from '../../client/engine/job.ts'
import type { Assignment } from '../../client/settings/layers.ts'
import type { SettingKey } from '../../client/settings/table.ts'
import { pathFrom } from '../suite.ts'
import { syntaxError } from '../syntax/lines.ts'
import { toAssignments } from '../syntax/setting-directives.ts'
import type { StepInput } from './driver.ts'

const usable: readonly SettingKey[] = ['timeoutMs', 'connectTimeoutMs', 'maxTimeMs', 'maxRows', 'mcpVersion']

/** The directives of a step that uses no HTTP. What only HTTP could honour is refused, not dropped. */
export async function localSettings(
  { step, expand }: StepInput,
  peer: string,
  alsoUsable: readonly SettingKey[] = [],
): Promise<Assignment[]> {
  const [header] = step.entry.headers
  if (header)
    throw syntaxError(`${peer} takes no headers`, header.value.place, 'leave an empty line before the body')
  const stray =
    step.auth ??
    step.settings.find(({ spelling: { key } }) => !usable.includes(key) && !alsoUsable.includes(key))
  if (stray)
    throw syntaxError(`this directive is for HTTP, and means nothing to ${peer}`, stray.place, 'remove it')
  return toAssignments(step.settings, expand, (path) => pathFrom(step.collection.folder, path))
}

/** A route that only holds settings. */
export function localRoute(engine: Engine, overrides: readonly Assignment[]): Promise<Route> {
  return engine.route({ target: noOrigin, overrides, connectionOnly: true, protocol: 'HTTP/1.1' })
}

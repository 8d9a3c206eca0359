// What --docker and --kube stand for: a server that another tool's files describe.
import { homedir } from 'node:os'
import type { Route } from '../../client/engine/job.ts'
import type { Layer } from '../../client/settings/layers.ts'
import type { Row } from '../../client/settings/row.ts'
import type { Environment } from '../../core/host.ts'
import type { Endpoint } from '../../wire/transport/endpoint.ts'

export interface Platform {
  /** Every request goes here, whatever host it names. */
  endpoint: Endpoint
  /** The URL that a bare path is joined to. It has no final slash. */
  base: string
  /** The settings that it expands into. Flags and directives beat them, and they beat the config. */
  layer: Layer
  /** The settings that it replaces in the config. */
  omit?(row: Row<unknown>): boolean
  /** Adds what no setting can hold, such as a certificate that is in no file of its own. */
  complete(route: Route, needsLogin: boolean): void | Promise<void>
}

export function homeOf(env: Environment): string {
  return (process.platform === 'win32' ? env.USERPROFILE : env.HOME) || homedir()
}

// What a platform or --unix-socket adds to a request that is built from a path.

import { existsSync } from 'node:fs'
import type { Engine } from '../client/engine/engine.ts'
import type { RemoteCommand } from '../client/engine/platform.ts'
import { usageError } from '../core/errors.ts'
import { excerpt } from '../core/printable.ts'
import { jsonSentBy } from '../features/platforms/targets.ts'
import { appendHeader, headerLine } from '../wire/message/edit.ts'
import { findHeader, type Request } from '../wire/message/request.ts'
import { isAbsoluteUrl } from '../wire/message/url.ts'
import { platformIn } from '../workspace/registries.ts'
import type { Context } from './context.ts'

/** Makes a URL of a bare path. */
export async function withBase(
  target: string,
  engine: Engine,
  { flags, settings }: Context,
): Promise<string> {
  if (isAbsoluteUrl(target) || (/\.(http|rest|req|txt)$/i.test(target) && existsSync(target))) return target
  const base = await engine.baseUrl()
  if (target.startsWith('/')) return (base ?? `http${flags.has('tls') ? 's' : ''}://localhost`) + target
  if (base === undefined) return target
  throw usageError(
    `with --${platformIn(settings)?.key} the target is a path, but ${excerpt(target)} does not start with /`,
    'write it as /version',
  )
}

/** The program in a pod that the request reaches. The flags for messages ask for the bare WebSocket. */
export async function remoteCommandOf(
  request: Request | undefined,
  { flags, settings }: Context,
): Promise<RemoteCommand | undefined> {
  if (request?.line.method !== 'GET' || ['raw', 'message', 'max-messages'].some((name) => flags.has(name)))
    return undefined
  if (request.file !== undefined && !flags.has('websocket')) return undefined
  return (await platformIn(settings)?.load())?.commandAt?.(request.line.target)
}

/** Its server refuses JSON without its type, and takes input only on a connection that was upgraded. */
export async function withPlatformHeaders(request: Request, context: Context): Promise<Request> {
  const { flags, settings } = context
  const row = platformIn(settings)
  if (!row || request.file !== undefined) return request
  const wanted: Record<string, string> = {
    ...(flags.has('data') && jsonSentBy(request) !== undefined && { 'Content-Type': 'application/json' }),
    ...(flags.has('duplex') && (await row.load()).upgradeHeaders),
    ...(await remoteCommandOf(request, context))?.headers,
  }
  return Object.entries(wanted)
    .filter(([name]) => !findHeader(request, name.toLowerCase()))
    .map(([name, value]) => headerLine(name, value, `--${row.key}`))
    .reduce(appendHeader, request)
}

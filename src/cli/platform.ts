// What a platform or --unix-socket adds to a request that is built from a path.

import { existsSync, readFileSync } from 'node:fs'
import type { Engine } from '../client/engine/engine.ts'
import { usageError } from '../core/errors.ts'
import { tryParseJson } from '../core/json.ts'
import { limits } from '../core/limits.ts'
import { excerpt } from '../core/printable.ts'
import { appendHeader, headerLine } from '../wire/message/edit.ts'
import { bodyLength, findHeader, type Request } from '../wire/message/request.ts'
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

/** Undefined if the body is not JSON, or is too large to be worth reading twice. */
export function jsonBodyOf({ body }: Request): unknown {
  if (bodyLength(body) > limits.settingsFileBytes) return undefined
  const parts = body.map((part) => (Buffer.isBuffer(part) ? part : readFileSync(part.path)))
  const text = Buffer.concat(parts).toString().trim()
  return /^[[{]/.test(text) ? tryParseJson(text) : undefined
}

/** Its server refuses JSON without its type, and takes input only on a connection that was upgraded. */
export async function withPlatformHeaders(request: Request, { flags, settings }: Context): Promise<Request> {
  const row = platformIn(settings)
  if (!row || request.file !== undefined) return request
  const wanted: Record<string, string> = {
    ...(flags.has('data') && jsonBodyOf(request) !== undefined && { 'Content-Type': 'application/json' }),
    ...(flags.has('duplex') && (await row.load()).upgradeHeaders),
  }
  return Object.entries(wanted)
    .filter(([name]) => !findHeader(request, name.toLowerCase()))
    .map(([name, value]) => headerLine(name, value, `--${row.key}`))
    .reduce(appendHeader, request)
}

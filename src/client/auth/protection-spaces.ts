// Which login each part of a server has asked for (RFC 9110 §11.5).

import { LoginGuard } from '../../wire/transport/login-guard.ts'
import type { Authenticator } from './authenticator.ts'
import type { DigestSession } from './digest.ts'

export interface ProtectionSpace {
  scheme: 'basic' | 'digest' | 'handshake'
  /** Adds the header, for any scheme but Digest. */
  authenticator?: Authenticator
  guard: LoginGuard
  /** By nonce, so that a count goes on when a server gives the same one again. */
  sessions: Map<string, DigestSession>
  /** Those that no request is using. Each is lent to one request at a time, so its counts arrive in order. */
  idle: DigestSession[]
}

export interface Resource {
  origin: string
  method: string
  /** The path and the query. */
  target: string
}

const capacity = 1000

/** A load may name a new path, or get a new nonce, with every request. The oldest entry gives way. */
export function remember<Value>(map: Map<string, Value>, key: string, value: Value): Value {
  map.set(key, value)
  if (map.size > capacity) map.delete(map.keys().next().value ?? '')
  return value
}

export const keyOf = ({ origin, method, target }: Resource): string => `${method} ${origin}${target}`

/** The folders that hold a target, innermost first. */
function foldersOf(target: string): string[] {
  const path = target.replace(/\?.*/s, '')
  return [...path.matchAll(/\//g)].map(({ index }) => path.slice(0, index + 1)).reverse()
}

export class ProtectionSpaces {
  readonly #byName = new Map<string, ProtectionSpace>()
  readonly #byResource = new Map<string, ProtectionSpace>()
  readonly #byFolder = new Map<string, ProtectionSpace>()

  /** `name` tells it from the origin's other spaces: its scheme and its realm. */
  named(
    origin: string,
    name: string,
    kind: Pick<ProtectionSpace, 'scheme' | 'authenticator'>,
  ): ProtectionSpace {
    const key = `${origin} ${name}`
    return (
      this.#byName.get(key) ??
      remember(this.#byName, key, { ...kind, guard: new LoginGuard(), sessions: new Map(), idle: [] })
    )
  }

  /** RFC 7616 §3.3: a space covers the URIs of its `domain`, or else the whole origin. */
  learn(resource: Resource, space: ProtectionSpace, domain: string | undefined): void {
    const { origin, target } = resource
    remember(this.#byResource, keyOf(resource), space)
    const stated = (domain?.match(/\S+/g) ?? ['/']).map((uri) => uri.replace(/\/?$/, '/'))
    for (const folder of [...foldersOf(target).slice(0, 1), ...(space.scheme === 'basic' ? [] : stated)])
      remember(this.#byFolder, folder.startsWith('/') ? origin + folder : folder, space)
  }

  /** Basic reveals the password, so it is expected only of a resource that has itself asked for it. */
  expectedAt(resource: Resource): ProtectionSpace | undefined {
    const known = this.#byResource.get(keyOf(resource))
    if (known) return known
    const nearest = foldersOf(resource.target)
      .map((folder) => this.#byFolder.get(resource.origin + folder))
      .find(Boolean)
    return nearest?.scheme === 'basic' ? undefined : nearest
  }
}

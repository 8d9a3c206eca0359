// Routers, what is mounted on them, and the full paths that follow.
import type { Argument } from './syntax/tree.ts'
import { type Class, type Closure, type External, GAP, type Scope, type Site, type Value } from './values.ts'

export interface Body {
  example: unknown
  isForm?: boolean
}

export interface QueryParameter {
  name: string
  /** Its default, or an example of its type. */
  value?: unknown
  isOptional?: boolean
}

export interface Route {
  /** In upper case, or ANY. */
  method: string
  path: string
  site: Site
  /** The handler's name. */
  name?: string
  handler?: Value
  summary?: string
  /** The name of what checks its login. */
  guard?: string
  body?: () => Body | undefined
  query?: () => QueryParameter[]
  /** The handler's plain parameters come from the query. */
  hasTypedQuery?: boolean
  /** Why it cannot be written. */
  problem?: string
}

/** How a framework writes and joins paths. */
export interface PathStyle {
  /** Rewrites parameters as `{name}`. */
  parameters(path: string): string
  /** `exact` joins parts as they are, `slash` puts one slash between them, and `trim` also drops a final one. */
  joint: 'exact' | 'slash' | 'trim'
}

/**
 * - app: it is served, unless it is mounted on another
 * - part: it means nothing until it is mounted
 * - assumed: an app known only by the type of a parameter or field
 */
export type Role = 'app' | 'part' | 'assumed'

export class Router {
  readonly routes: Route[] = []
  /** `replacesPrefix` is Flask's way: the child's own prefix is then not used. */
  readonly mounts: { prefix: string; child: Router; replacesPrefix?: boolean; guard?: string }[] = []
  /** Each is for the paths below `prefix`, among the routes and mounts from these on. */
  readonly guards: { name: string; prefix: string; route: number; mount: number }[] = []
  readonly framework: string
  readonly site: Site
  role: Role
  prefix: string

  constructor(framework: string, role: Role, site: Site, prefix = '') {
    this.framework = framework
    this.role = role
    this.site = site
    this.prefix = prefix
  }

  /** A new router below this one. */
  group(prefix: string, site: Site, guard?: string): Router {
    const child = new Router(this.framework, 'part', site)
    this.mounts.push({ prefix, child, guard })
    return child
  }

  /** Adds middleware, for what is added after it. */
  protect(name: string | undefined, prefix: string = ''): this {
    if (name) this.guards.push({ name, prefix, route: this.routes.length, mount: this.mounts.length })
    return this
  }

  /** Records something that could not be followed. */
  report(problem: string, site: Site): void {
    this.routes.push({ method: '', path: '', site, problem })
  }
}

/** A call to a router's method, or to something from outside the code base. */
export interface Call {
  /** The router, if it is one's method. */
  router?: Router
  callee?: External
  name: string
  args: Value[]
  named: Scope
  site: Site
  /** The arguments as the code has them, and the scope that they are in. */
  written?: readonly Argument[]
  scope?: Scope
  /** What it stands above, if it is a Python decorator. */
  decorated?: Closure | Class
}

export function fullPath(parts: readonly string[], style: PathStyle): string {
  const pieces = parts.filter(Boolean).map(style.parameters)
  if (style.joint === 'exact') return `/${pieces.join('').replace(/^\//, '')}`
  const path = `/${pieces.join('/')}`.replace(/\/{2,}/g, '/')
  return style.joint === 'trim' ? path.replace(/(?<=.)\/$/, '') : path
}

/** `:id`, `:id?`, `:id(\d+)`, `*`, `*rest` and `{/:id}`, as in Express, Fastify, NestJS, Gin and Echo. */
export function colonParameters(path: string): string {
  const plain = path
    .replace(/[{}]/g, '')
    .replace(
      /(?<!:):(\w+)(\((?:[^()]|\([^()]*\))*\))?[?*+]?|\*(\w*)|\(\.\*\)/g,
      (_, name, _pattern, rest) => `{${name || rest || 'path'}}`,
    )
  return /[()?+|[\]^]/.test(plain) ? GAP : plain.replaceAll('::', ':')
}

/** `{id}`, `{id:[0-9]{2}}`, `{*rest}` and `*`, as in FastAPI, Spring and Chi. */
export function braceParameters(path: string): string {
  return path.replace(
    /\{\*?([\w-]+)\s*(?::(?:[^{}]|\{[^{}]*\})*)?\}|\*+/g,
    (_, name) => `{${name ?? 'path'}}`,
  )
}

/** `<id>` and `<int:id>`, as in Flask and Django. */
export function angleParameters(path: string): string {
  return path.replace(/<(?:[^<>]*:)?(\w+)>/g, '{$1}')
}

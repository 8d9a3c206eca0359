// What a framework's model is given, and what it answers.
import type { Evaluator } from '../evaluator.ts'
import type { Examples } from '../example.ts'
import type { Project } from '../project.ts'
import type { Call, PathStyle, Role, Router } from '../router.ts'
import { Closure, GAP, isText, type Language, listed, type Site, type Value } from '../values.ts'

export interface Analysis {
  evaluator: Evaluator
  project: Project
  examples: Examples
  /** A new router of this framework. */
  router(role: Role, site: Site, prefix?: string): Router
}

export interface Model {
  /** Undefined if the call means nothing to it. */
  call?(call: Call): Value
  /** Called when all the code has been followed. */
  finish?(): void
  /** The port that its settings name, once it has finished. */
  port?: number
}

export interface Framework extends PathStyle {
  name: string
  language: Language
  /** Text that a code base holds if it uses the framework. */
  evidence: RegExp
  /** The types of an app, and of a router that may be anywhere below one. */
  types?: { app?: RegExp; part: RegExp }
  /** The port on which its apps usually listen. */
  port: number
  model(analysis: Analysis): Model
}

/** The method for a name such as `get`, `Post` or `Any`. */
export function methodNamed(name: string): string | undefined {
  if (name === GAP) return GAP
  if (/^(all|any)$/i.test(name)) return 'ANY'
  return /^(get|post|put|patch|delete|head|options|trace)$/i.test(name) ? name.toUpperCase() : undefined
}

export function methodsIn(value: Value): string[] {
  return listed(value).map((each) => (isText(each) ? each.toUpperCase() : GAP))
}

export const nameOf = (handler: Value): string | undefined =>
  (handler instanceof Closure && handler.node.name) || undefined

// Where a value from an earlier run may go. The memory keeps apart the servers that files and flags name.
// Any other server is known only when a request is ready, and gets only values that it has met before.
import type { Plan } from '../../client/engine/job.ts'
import { findHeader } from '../../wire/message/request.ts'
import { originOf } from '../../wire/transport/endpoint.ts'
import type { Step } from '../syntax/directives.ts'
import type { SourceText } from '../syntax/document.ts'
import { referencesIn } from '../syntax/template.ts'
import { definitionOf } from '../variables/definitions.ts'
import type { VariableScope } from '../variables/scope.ts'
import { VariableStore } from '../variables/store.ts'
import type { ValueType } from '../variables/typed.ts'
import { authorityOf, lookedUp, lookupIn, serverTextsOf } from './memory.ts'

/** Each is made when it gets its first name. */
export interface Watch {
  read: Set<string> | undefined
  written: Set<string> | undefined
}

/** Notes which variables are read and written. */
export class WatchedStore extends VariableStore {
  watch: Watch | undefined

  override set(name: string, value: string, type?: ValueType): this {
    if (this.watch) this.watch.written = (this.watch.written ?? new Set()).add(name)
    return super.set(name, value, type)
  }

  override get(name: string): string | undefined {
    if (this.watch) this.watch.read = (this.watch.read ?? new Set()).add(name)
    return super.get(name)
  }

  peek(name: string): string | undefined {
    return super.get(name)
  }
}

/** Stops a request that holds values which its server must not get. */
export class Withheld extends Error {}

/** All that tells one server from another. For a database or a local program, that is the whole target. */
export function serverOf({ endpoint, settings, requests: [request] }: Plan, { entry }: Step): string {
  const target = request?.line.target ?? ''
  const isWeb = !entry.kind || /^(https?|grpcs?):/i.test(target)
  const name = isWeb ? request && findHeader(request, 'host')?.value : target
  return JSON.stringify([originOf(endpoint), endpoint.unixSocket, name, settings.connectTo, settings.resolve])
}

/** Whether files, flags and the process's variables alone say where a request goes. */
export function isServerWritten(step: Step, scope: VariableScope): boolean {
  const { locals, parameters, globals, overrides, collections, environment } = scope
  const seen = new Set<string>()
  const isWritten = ({ text, place }: SourceText): boolean =>
    referencesIn({ text: authorityOf(text), place }).every(({ expression: name, fallback }) => {
      if (fallback !== undefined && !isWritten({ text: fallback, place })) return false
      if (seen.has(name)) return true
      seen.add(name)
      if (locals.has(name) || parameters?.has(name) || globals.has(name)) return false
      if (overrides.has(name)) return true
      const lookup = lookupIn(name)
      if (lookup?.name.startsWith('%')) return false
      const values = [
        definitionOf(name, collections, step.entry),
        environment.values.get(name),
        lookedUp(name, scope),
      ].filter((each) => each !== undefined)
      return (lookup !== undefined || values.length > 0) && values.every(isWritten)
    })
  return serverTextsOf(step).every(isWritten)
}

/** The variable that is a request's whole server, such as a captured link. */
export function linkOf({ entry }: Step): string | undefined {
  return /^\{\{\s*([^{}|\s]+)[^{}]*\}\}$/.exec(authorityOf(entry.url.text))?.[1]
}

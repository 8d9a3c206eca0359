import type { Host } from '../../core/host.ts'
import type { Redactor } from './masking/redactor.ts'

/**
 * What one engine has loaded: roots, identities, proxies, jars and logins. The same settings give the same
 * object, so that a password is asked for once and connections are reused.
 */
export class Resources {
  readonly host: Host
  readonly redactor: Redactor
  /** Nothing may be contacted, and no file changed. */
  readonly dryRun: boolean
  /** For when a credential that open connections were made with has been replaced. */
  closeIdle: () => void = () => {}
  readonly #loaded = new Map<string, Promise<unknown>>()

  constructor(host: Host, redactor: Redactor, dryRun: boolean) {
    this.host = host
    this.redactor = redactor
    this.dryRun = dryRun
  }

  /** `key` starts with the kind of thing. A failure is not kept: the file may be mended. */
  once<Value>(
    key: readonly [kind: string, ...unknown[]],
    load: () => Value | Promise<Value>,
  ): Promise<Value> {
    const name = JSON.stringify(key)
    let loading = this.#loaded.get(name) as Promise<Value> | undefined
    if (!loading) {
      loading = Promise.resolve().then(load)
      loading.catch(() => this.#loaded.delete(name))
      this.#loaded.set(name, loading)
    }
    return loading
  }
}

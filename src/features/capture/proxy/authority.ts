// The CA of `onwire capture`, and a certificate from it for each host.
import { createPrivateKey, type KeyObject, randomBytes, X509Certificate } from 'node:crypto'
import { existsSync, mkdirSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { createSecureContext, type SecureContext } from 'node:tls'
import { OnwireError, unlessThrown } from '../../../core/errors.ts'
import { writeWhole, writing } from '../../../core/files/atomic-file.ts'
import { withFileLock } from '../../../core/files/file-lock.ts'
import { readText } from '../../../core/files/input.ts'
import { issue, keyPem, newKey, type Party } from '../../../wire/transport/tls/issuing.ts'

/** Apple's systems refuse a server's certificate that lasts over 398 days. */
const days = { authority: 3650, server: 365 }
const rememberedHosts = 1000

export class Authority {
  /** PEM. */
  readonly certificate: string
  /** Where the certificate is kept, if it is. */
  path: string | undefined
  readonly #party: Party
  readonly #serverKey: KeyObject = newKey()
  readonly #contexts = new Map<string, SecureContext>()

  /** By default a new one, whose key is only in memory. */
  constructor(party?: Party, certificate?: string) {
    this.#party = party ?? {
      commonName: `onwire capture ${randomBytes(4).toString('hex')}`,
      privateKey: newKey(),
    }
    this.certificate =
      certificate ?? issue({ subject: this.#party, issuer: this.#party, days: days.authority })
  }

  /** The one in the folder, which is made on first use. */
  static async keptIn(folder: string): Promise<Authority> {
    const [keyPath, path] = [join(folder, 'ca-key.pem'), resolve(folder, 'ca.pem')]
    writing(folder, () => mkdirSync(folder, { recursive: true, mode: 0o700 }))
    if (!existsSync(path))
      await withFileLock(path, async () => {
        if (existsSync(path)) return
        const fresh = new Authority()
        writeWhole(keyPath, keyPem(fresh.#party.privateKey), { overwrite: false, mode: 0o600 })
        writeWhole(path, fresh.certificate, { overwrite: false })
      })
    const [pem, key] = [
      readText(path, { what: "the CA's certificate" }),
      readText(keyPath, { what: "the CA's key" }),
    ]
    const [certificate, privateKey] =
      unlessThrown(() => [new X509Certificate(pem), createPrivateKey(key)] as const) ?? []
    const unusable = (problem: string): OnwireError =>
      new OnwireError('bad-input', `the CA in ${folder} ${problem}`, {
        hint: 'give --ca-dir an empty folder, and onwire makes a new one',
      })
    if (!certificate || !privateKey || !certificate.checkPrivateKey(privateKey))
      throw unusable('is not a PEM certificate with its own key')
    const commonName = /^CN=(onwire capture \w+)$/.exec(certificate.subject)?.[1]
    if (!commonName) throw unusable('was not made by onwire')
    if (Date.parse(certificate.validTo) < Date.now()) throw unusable('has expired')
    return Object.assign(new Authority({ commonName, privateKey }, certificate.toString()), { path })
  }

  contextFor(host: string): SecureContext {
    const known = this.#contexts.get(host)
    if (known) return known
    const subject = { commonName: host, privateKey: this.#serverKey }
    const cert = issue({ subject, issuer: this.#party, host, days: days.server })
    const context = createSecureContext({ cert, key: keyPem(this.#serverKey) })
    if (this.#contexts.size >= rememberedHosts) this.#contexts.clear()
    this.#contexts.set(host, context)
    return context
  }
}

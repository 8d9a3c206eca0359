// JetBrains' SSLConfiguration and REST Client's certificates, as settings.
import { dirname } from 'node:path'
import type { Route } from '../../client/engine/job.ts'
import { type Assignment, assign } from '../../client/settings/layers.ts'
import type { Note } from '../../core/events.ts'
import { pathFrom } from '../suite.ts'
import type { Expand } from '../syntax/document.ts'
import type { Environment } from '../variables/environment.ts'

/** What the environment adds to a route. A flag, a directive and the config all win over it. */
export async function editorTls(
  { endpoint, settings }: Route,
  { values, certificates }: Environment,
  expand: Expand,
  notes: Note[],
): Promise<Assignment[]> {
  if (!endpoint.secure) return []
  const source = 'SSLConfiguration'
  const assignments: Assignment[] = []
  const verify = values.get(`${source}.verifyHostCertificate`)
  if (verify?.text === 'false' && settings.verify === undefined) {
    assignments.push(assign('verify', false, source))
    const message = `${source} turns off the check of the server's certificate`
    notes.push({ level: 'notice', code: 'verify-off', message, place: verify.place })
  }
  if (settings.cert !== undefined) return assignments
  for (const [key, member] of [
    ['cert', 'clientCertificate'],
    ['key', 'clientCertificateKey'],
  ] as const) {
    const path = values.get(`${source}.${member}.path`) ?? values.get(`${source}.${member}`)
    if (!path) break
    assignments.push(assign(key, pathFrom(dirname(path.place.file), await expand(path, 'path')), source))
  }
  if (assignments.some(({ key }) => key === 'cert')) return assignments
  const { host, port } = endpoint
  const identity = certificates.get(`${host}:${port}`) ?? (port === 443 ? certificates.get(host) : undefined)
  for (const key of ['cert', 'key', 'passphrase'] as const)
    if (identity?.[key] !== undefined)
      assignments.push(assign(key, identity[key], 'rest-client.certificates'))
  return assignments
}

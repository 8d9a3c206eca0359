// A collection may choose where a host's name leads. What the user stored for that name must not go there.
import { usageError } from '../../core/errors.ts'
import type { Note } from '../../core/events.ts'
import type { ProxyServer } from '../../wire/transport/proxy/tunnel.ts'
import type { Assignment, Layer } from '../settings/layers.ts'
import { type SettingKey, table } from '../settings/table.ts'

const diverting: readonly SettingKey[] = ['unixSocket', 'resolve', 'connectTo', 'proxy', 'kubeconfig']
/** These pick a credential by the host's name, wherever they are set. */
const byName: readonly SettingKey[] = ['netrc', 'netrcFile', 'cookieJar', 'cookies']
const credentials: readonly SettingKey[] = ['cert', 'key', 'passphrase', 'defaultHeaders', 'cookieJar']
const proxyLogin: readonly SettingKey[] = ['proxyUser', 'proxyScheme']

/** The directives by which a collection chose the route. */
export function diversionsIn(overrides: readonly Assignment[]): Assignment[] {
  return overrides.filter(({ key, files }) => files && diverting.includes(key))
}

/** Tells one diverted route from another, and from the true one. */
export function diversionTexts(overrides: readonly Assignment[]): string[] {
  return diversionsIn(overrides).map(({ key, value }) => `${key} ${JSON.stringify(value())}`)
}

export function withheldNote(what: string, by: string): Note {
  return {
    level: 'warning',
    code: 'credentials-dropped',
    message: `${what} is not used, because the collection chose the server with ${by}`,
    hint: 'if you trust that server, choose the route yourself, or write the login in the collection',
  }
}

/**
 * The layers without their stored logins, if the collection chose the route. A login that the user gave for
 * the whole run stays: it goes to any server that the collection names.
 */
export function withoutStoredLogins(
  overrides: readonly Assignment[],
  given: Layer,
  stored: readonly Layer[],
  note: (note: Note) => void,
): [own: Layer, given: Layer, ...stored: Layer[]] {
  const diversions = diversionsIn(overrides)
  const [first] = diversions
  if (!first) return [{ assignments: overrides }, given, ...stored]
  const isReplaced = (key: SettingKey): boolean =>
    overrides.some((own) => own.key === 'auth' && table[key].login)
  const without = (layer: Layer, isStored: (assignment: Assignment) => boolean): Layer => {
    const kept = layer.assignments.filter((each) => each.off || !isStored(each))
    const lost = layer.assignments.find((each) => !kept.includes(each) && !isReplaced(each.key))
    if (lost) note(withheldNote(layer.section ? `the login of ${layer.section}` : lost.name, first.name))
    return { ...layer, assignments: kept }
  }
  const isForProxy = (key: SettingKey): boolean =>
    proxyLogin.includes(key) && diversions.some((each) => each.key === 'proxy')
  return [
    without({ assignments: overrides }, ({ key }) => key === 'netrc'),
    without(given, ({ key }) => byName.includes(key) || isForProxy(key)),
    ...stored.map((layer) =>
      without(layer, ({ key }) => table[key].login || credentials.includes(key) || isForProxy(key)),
    ),
  ]
}

/** Throws if a collection says where the name of the user's proxy leads, and that proxy has a login. */
export function assertProxyUndiverted(
  proxy: ProxyServer | undefined,
  overrides: readonly Assignment[],
): void {
  const diversions = diversionsIn(overrides)
  if (!(proxy?.login ?? proxy?.mechanism) || diversions.some(({ key }) => key === 'proxy')) return
  const coversProxy = ({ host = '*' }: { host?: string }): boolean =>
    ['*', proxy?.host].includes(host.toLowerCase().replace(/^\[|\]$|\.$/g, ''))
  const rival = diversions.find(
    ({ key, value }) => key === 'resolve' && [value()].flat().some((each) => coversProxy(Object(each))),
  )
  if (rival)
    throw usageError(
      `${rival.name} would send your proxy's login to another server`,
      'name only the host of the request in it',
    )
}

// Kubernetes TLS secrets, from what kubectl prints or from a cluster. No error quotes their text: it holds keys.
import type { Engine } from '../../../client/engine/engine.ts'
import { fetchWhole } from '../../../client/engine/fetch.ts'
import { decodeText } from '../../../core/encoding.ts'
import { OnwireError, unlessThrown } from '../../../core/errors.ts'
import { MiB } from '../../../core/limits.ts'
import { excerpt } from '../../../core/printable.ts'

export interface TlsSecret {
  /** With its namespace, if it has one. */
  name: string
  cert: Buffer
  key: Buffer | undefined
  ca: Buffer | undefined
}

const tlsType = 'kubernetes.io/tls'
const pageSize = 100

const field = (value: unknown, ...path: string[]): unknown =>
  path.reduce((each, key) => (each as Record<string, unknown> | null | undefined)?.[key], value)

function bytesIn(secret: unknown, key: string): Buffer | undefined {
  const [plain, coded] = [field(secret, 'stringData', key), field(secret, 'data', key)]
  if (typeof plain === 'string' && plain) return Buffer.from(plain)
  return typeof coded === 'string' && coded ? Buffer.from(coded, 'base64') : undefined
}

/** One of the type that has no certificate is kept, so that it fails in the report. */
function secretsAmong(objects: readonly unknown[]): TlsSecret[] {
  return objects
    .flatMap((each) => field(each, 'items') ?? [each])
    .filter((each) => (field(each, 'kind') ?? 'Secret') === 'Secret')
    .filter((each) => field(each, 'type') === tlsType || bytesIn(each, 'tls.crt'))
    .map((each) => ({
      name: ['namespace', 'name'].flatMap((key) => field(each, 'metadata', key) ?? []).join('/') || 'unnamed',
      cert: bytesIn(each, 'tls.crt') ?? Buffer.alloc(0),
      key: bytesIn(each, 'tls.key'),
      ca: bytesIn(each, 'ca.crt'),
    }))
}

async function yamlObjects(text: string, file: string): Promise<unknown[]> {
  const { parseAllDocuments } = await import('yaml')
  const documents = parseAllDocuments(text, { prettyErrors: false, logLevel: 'silent', schema: 'failsafe' })
  const [error] = documents.flatMap(({ errors }) => errors)
  const objects = !error && unlessThrown(() => documents.map((each) => each.toJS()))
  if (objects) return objects
  throw new OnwireError(
    'bad-input',
    `${file} is not valid YAML or JSON: ${error?.code.toLowerCase().replaceAll('_', ' ') ?? 'a bad alias'}`,
    {
      place: { file, line: error && text.slice(0, error.pos[0]).split('\n').length },
      hint: 'save it again with `kubectl get secret NAME -o yaml`',
    },
  )
}

export async function secretsIn(saved: Buffer, file: string): Promise<TlsSecret[]> {
  const text = decodeText(saved, file)
    .replace(/\r\n?/g, '\n')
    .replace(/^```.*/gm, '')
    .replaceAll('\u00a0', ' ')
  const secrets = secretsAmong(unlessThrown(() => [JSON.parse(text)]) ?? (await yamlObjects(text, file)))
  if (secrets.length > 0) return secrets
  throw new OnwireError('bad-input', `${file} holds no secret with a tls.crt`, {
    hint: `give a secret of the type ${tlsType}`,
  })
}

/** Without a namespace, those of the whole cluster. Secrets of other types are never asked for. */
export async function clusterSecrets(
  engine: Engine,
  namespace: string | undefined,
  signal: AbortSignal,
): Promise<TlsSecret[]> {
  const base = await engine.baseUrl()
  const route = await engine.route({ target: base })
  const where = namespace === undefined ? 'the cluster' : `the namespace ${excerpt(namespace)}`
  const path = namespace === undefined ? '' : `/namespaces/${encodeURIComponent(namespace)}`
  const secrets: TlsSecret[] = []
  let next = ''
  do {
    const query = new URLSearchParams({
      fieldSelector: `type=${tlsType}`,
      limit: `${pageSize}`,
      continue: next,
    })
    const url = `${base}/api/v1${path}/secrets?${query}`
    const { status, body } = await fetchWhole(
      { url },
      { maxBytes: 256 * MiB, signal, settings: { follow: false } },
      async () => route,
    )
    const page: unknown = unlessThrown(() => JSON.parse(body.toString()))
    if (status !== 200 || field(page, 'kind') !== 'SecretList') {
      const said = field(page, 'message')
      throw new OnwireError('http-error', `cannot list the secrets of ${where}: the status is ${status}`, {
        evidence: typeof said === 'string' ? [`The server says ${excerpt(said, 300)}.`] : [],
        hint: 'check with `kubectl auth can-i list secrets`',
      })
    }
    secrets.push(...secretsAmong([{ items: field(page, 'items') ?? [] }]))
    next = String(field(page, 'metadata', 'continue') ?? '')
  } while (next)
  if (secrets.length > 0) return secrets
  throw new OnwireError('check-failed', `${where} has no TLS secret`, {
    hint: 'check the namespace and the context',
  })
}

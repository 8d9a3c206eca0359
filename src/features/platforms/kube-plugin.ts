// Runs a kubeconfig's exec plugin, which prints an ExecCredential (client.authentication.k8s.io).

import { unavailable } from '../../client/auth/authenticator.ts'
import { advice, either, setting } from '../../core/advice.ts'
import { OnwireError, reasonOf, systemCode } from '../../core/errors.ts'
import type { Host } from '../../core/host.ts'
import { type JsonObject, tryParseObject } from '../../core/json.ts'
import { outputOf } from '../../core/subprocess.ts'
import type { Entry } from './kubeconfig.ts'

export interface PluginOptions {
  cluster: Entry
  /** The cluster's certificate authority. */
  ca?: Buffer
}

export interface PluginAnswer {
  token?: string
  cert?: Buffer
  key?: Buffer
  expiresAt?: number
}

const group = 'client.authentication.k8s.io'
const versions = [`${group}/v1`, `${group}/v1beta1`]
/** A plugin may wait for a sign-in in the browser. */
const timeoutMs = 5 * 60_000

function clusterInfo({ cluster, ca }: PluginOptions): object {
  const extension = cluster
    .list('extensions')
    .map((fields) => cluster.child('extensions', fields))
    .find((each) => each.text('name') === `${group}/exec`)
  return {
    server: cluster.text('server'),
    'tls-server-name': cluster.text('tls-server-name'),
    'insecure-skip-tls-verify': cluster.isOn('insecure-skip-tls-verify') || undefined,
    'certificate-authority-data': ca?.toString('base64'),
    'proxy-url': cluster.text('proxy-url'),
    config: extension?.value('extension') ?? null,
  }
}

/** The output stays out of every error: it holds the credentials. */
function answerIn(output: string, apiVersion: string, failure: (problem: string) => Error): PluginAnswer {
  const answer = tryParseObject(output.trim())
  if (answer?.kind !== 'ExecCredential') throw failure('did not print an ExecCredential as JSON')
  if (answer.apiVersion !== apiVersion) throw failure(`did not answer with the apiVersion ${apiVersion}`)
  const names = ['token', 'clientCertificateData', 'clientKeyData', 'expirationTimestamp']
  const [token, cert, key, expiry] = names.map((name) => {
    const value = (Object(answer.status) as JsonObject)[name] ?? ''
    if (typeof value !== 'string') throw failure(`printed a status.${name} that is not a string`)
    return value || undefined
  })
  if (!token && !cert) throw failure('printed no token and no certificate')
  const expiresAt = expiry === undefined ? undefined : Date.parse(expiry)
  if (Number.isNaN(expiresAt)) throw failure('printed an expirationTimestamp that is not a time')
  const [certBytes, keyBytes] = [cert, key].map((pem) => (pem ? Buffer.from(pem) : undefined))
  return { token, cert: certBytes, key: keyBytes, expiresAt }
}

export async function runPlugin(user: Entry, options: PluginOptions, host: Host): Promise<PluginAnswer> {
  const exec = user.child('exec')
  const [command, apiVersion = ''] = [exec.text('command'), exec.text('apiVersion')]
  if (!command) throw exec.error('has no command')
  if (!versions.includes(apiVersion))
    throw exec.error('has no apiVersion that is known', `use ${versions.join(' or ')}`)
  if (exec.text('interactiveMode') === 'Always')
    throw exec.error(
      'has interactiveMode Always, but onwire gives a plugin no stdin',
      either('use IfAvailable', advice`pass a token with ${setting('bearer')}`),
    )
  const env = { ...host.env }
  for (const variable of exec.list('env').map((fields) => exec.child('env', fields))) {
    const name = variable.text('name')
    if (!name) throw variable.error('has an item with no name')
    env[name] = variable.text('value') ?? ''
  }
  const spec = {
    interactive: false,
    cluster: exec.isOn('provideClusterInfo') ? clusterInfo(options) : undefined,
  }
  env.KUBERNETES_EXEC_INFO = JSON.stringify({ kind: 'ExecCredential', apiVersion, spec })

  const program = /[/\\]/.test(command) ? exec.locate(command) : command
  let hint = 'run the command yourself, and sign in again if it asks'
  let wasRelayed = false
  const failure = (problem: string, evidence?: string[]): OnwireError =>
    unavailable(`the exec plugin of ${user.label} ${problem}`, hint, {
      place: user.place,
      evidence: wasRelayed ? [] : evidence,
    })
  const output = await outputOf(program, exec.texts('args'), {
    env,
    timeoutMs,
    failure,
    notStarted(error) {
      if (systemCode(error) !== 'ENOENT') return `could not start ${program}: ${reasonOf(error)}`
      hint = exec.text('installHint')?.trim().replace(/\s+/g, ' ') ?? 'install it, or correct the command'
      return `could not start ${program}: it is not installed, or not on the PATH`
    },
    // This is where a plugin shows the address to sign in at.
    onErrorLine(line) {
      try {
        host.tell(line, /https?:\/\/\S+/.exec(line)?.[0])
        wasRelayed = true
      } catch {
        // With nobody to tell, the last lines become the evidence of a failure.
      }
    },
  }).catch((error: unknown) => {
    throw error instanceof OnwireError ? error : failure(`could not start ${program}`)
  })
  return answerIn(output, apiVersion, failure)
}

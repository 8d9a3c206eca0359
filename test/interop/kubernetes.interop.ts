// kube-apiserver with etcd, on loopback. kubectl reads the same files, and must log in as the same user.
import { execFile } from 'node:child_process'
import { delimiter, join } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { stringify } from 'yaml'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire, root, scratch, start } from '../support/cli.ts'
import { daemon } from '../support/daemon.ts'
import { blocksOf } from '../support/guide.ts'
import { base64, kubeconfig, plugin } from '../support/kubeconfig.ts'
import { condaProgram } from '../support/programs.ts'
import { freePort, httpServer } from '../support/servers.ts'

t.setTimeout(180_000)
const { ca, server } = await localhostPki()
const carol = await ca.issue({ names: ['carol'], client: true })
const folder = scratch(t, { tokens: 'token-a,alice,1\ntoken-b,bob,2\n' })
const [store, peers, port] = [await freePort(), await freePort(), await freePort()]
const loopback = (port) => `http://127.0.0.1:${port}`
await daemon(t, {
  command: condaProgram('etcd'),
  args: [
    ...['--data-dir=etcd', '--unsafe-no-fsync', `--initial-cluster=default=${loopback(peers)}`],
    ...[`--listen-client-urls=${loopback(store)}`, `--advertise-client-urls=${loopback(store)}`],
    ...[`--listen-peer-urls=${loopback(peers)}`, `--initial-advertise-peer-urls=${loopback(peers)}`],
  ],
  folder,
  ready: store,
})
await daemon(t, {
  command: condaProgram('kube-apiserver'),
  args: [
    ...[`--etcd-servers=${loopback(store)}`, '--bind-address=127.0.0.1', `--secure-port=${port}`],
    ...[
      '--advertise-address=127.0.0.1',
      '--endpoint-reconciler-type=none',
      '--service-cluster-ip-range=10.0.0.0/24',
    ],
    ...[`--tls-cert-file=${server.certFile}`, `--tls-private-key-file=${server.keyFile}`],
    ...[`--client-ca-file=${ca.certFile}`, '--token-auth-file=tokens', '--anonymous-auth=false'],
    ...['--service-account-issuer=https://localhost', `--service-account-key-file=${server.certFile}`],
    `--service-account-signing-key-file=${server.keyFile}`,
  ],
  folder,
  ready: /Serving securely/,
})

const cluster = { server: `https://127.0.0.1:${port}`, 'certificate-authority-data': base64(ca.cert) }
const config = (user, own = cluster) => stringify(kubeconfig(own, user))
const review = '{"apiVersion":"authentication.k8s.io/v1","kind":"SelfSubjectReview"}'

async function assertUser(t, name, files, list = ['k/config'], flags = []) {
  const cwd = scratch(t, files)
  const env = { KUBECONFIG: list.join(delimiter), PLUGIN_FOLDER: cwd }
  const [theirs, ours] = await Promise.all([
    promisify(execFile)(condaProgram('kubectl'), ['auth', 'whoami', '-o', 'json', ...flags], {
      cwd,
      env: { ...cleanEnvironment(), ...env },
    }),
    onwire(
      ['--kube', '/apis/authentication.k8s.io/v1/selfsubjectreviews', '-d', review, '--body', ...flags],
      { cwd, env },
    ),
  ])
  t.equal(ours.stderr, '')
  const { userInfo } = JSON.parse(ours.stdout).status
  t.equal(userInfo.username, name)
  t.strictSame(userInfo, JSON.parse(theirs.stdout).status.userInfo)
}

t.test('each kind of user', async (t) => {
  const files = { 'k/token': 'token-b\n', 'k/pki/c.pem': carol.cert, 'k/pki/k.pem': carol.key }
  const users = [
    ['alice', { token: 'token-a' }],
    ['bob', { tokenFile: 'token' }],
    ['bob', { token: 'token-a', tokenFile: 'token' }],
    ['carol', { 'client-certificate': 'pki/c.pem', 'client-key': 'pki/k.pem' }],
    ['carol', { 'client-certificate-data': base64(carol.cert), 'client-key-data': base64(carol.key) }],
    ['bob', { exec: plugin({ token: 'token-b' }) }],
    ['alice', { token: 'token-a', exec: plugin({ token: 'token-b' }) }],
    ['carol', { exec: plugin({ clientCertificateData: carol.cert, clientKeyData: carol.key }) }],
    [
      'dave',
      { token: 'token-a', as: 'dave', 'as-groups': ['dev', 'ops'], 'as-user-extra': { 'a.io/b': ['c'] } },
    ],
  ]
  for (const [name, user] of users) await assertUser(t, name, { ...files, 'k/config': config(user) })
})

t.test(
  'in a KUBECONFIG list the first file to name an entry wins, and paths start at their own file',
  async (t) => {
    const files = {
      'a/config': stringify({ users: [{ name: 'u', user: { tokenFile: 'token' } }] }),
      'a/token': 'token-a',
      'b/config': config({ token: 'token-b' }, { server: cluster.server, 'certificate-authority': 'ca.pem' }),
      'b/ca.pem': ca.cert,
      'c/config': stringify({
        'current-context': 'staging',
        contexts: [{ name: 'staging', context: { cluster: 'c', user: 'v' } }],
        users: [{ name: 'v', user: { token: 'token-b' } }],
      }),
    }
    const list = ['missing', 'a/config', '', 'b/config', 'c/config']
    await assertUser(t, 'alice', files, list)
    await assertUser(t, 'bob', files, list, ['--context', 'staging'])
    await assertUser(t, 'bob', files, list, ['--kubeconfig', 'b/config'])
  },
)

t.test('a watch streams', async (t) => {
  const env = { KUBECONFIG: join(scratch(t, { config: config({ token: 'token-a' }) }), 'config') }
  const watch = start(t, ['--kube', '/api/v1/namespaces?watch=1&resourceVersion=0', '--body'], { env })
  await watch.waitFor(/"ADDED".*"name":"default"/)
  const created = await onwire(
    ['--kube', '/api/v1/namespaces', '-d', '{"metadata":{"name":"shop"}}', '--http2'],
    { env },
  )
  t.match(created.stdout, /^HTTP\/2 201/)
  t.ok(await watch.waitFor(/"ADDED".*"name":"shop"/))
})

t.test('the TLS secrets of a namespace, of the cluster, and as kubectl prints them', async (t) => {
  const soon = await ca.issue({ names: ['soon.test'], notAfter: new Date(Date.now() + 3.5 * 86_400_000) })
  const cwd = scratch(t, { config: config({ token: 'token-a' }) })
  const env = { KUBECONFIG: join(cwd, 'config') }
  const kubectl = async (line: string, ...more: string[]) =>
    (
      await promisify(execFile)(condaProgram('kubectl'), [...line.split(' '), ...more], {
        cwd,
        env: { ...cleanEnvironment(), ...env },
      })
    ).stdout
  await kubectl('create secret tls web', '--cert', server.certFile, '--key', server.keyFile)
  await kubectl('create secret tls soon -n kube-system', '--cert', soon.certFile, '--key', soon.keyFile)
  await kubectl('create secret generic other --from-literal a=b')
  const check = (args: string[], input?: string) =>
    onwire([...args, '--min-days', '7', '--ca-cert', ca.certFile], { env, input })
  t.match(await check(['--kube', '--namespace', 'default']), {
    code: 0,
    stdout: /RESULT\n.*default\/web +ok\n$/,
  })
  const all = await check(['--kube', '--all-namespaces'])
  t.match(all, { code: 1, stdout: /RESULT\n +3 .*kube-system\/soon +expires-soon\n.*default\/web +ok\n\n/ })
  for (const form of ['json', 'yaml'])
    t.same(await check(['-'], await kubectl(`get secrets -A -o ${form}`)), all)
  t.match(await check(['--kube', '--namespace', 'absent']), { code: 1, stderr: /has no TLS secret/ })
})

t.test("the guide's Indexed Job is accepted, and the logs of its pods merge", async (t) => {
  const { url } = await httpServer(t, (_, response) => response.end())
  const manifest = blocksOf('scale-out.md', 'yaml')[0].replace(
    '@START@',
    String(Math.floor(Date.now() / 1000)),
  )
  const cwd = scratch(t, { config: config({ token: 'token-a' }), 'load.yaml': manifest })
  const run = (program, args, env) =>
    promisify(execFile)(program, args, { cwd, env: { ...cleanEnvironment(), ...env } })
  const created = await run(
    condaProgram('kubectl'),
    ['create', '-f', 'load.yaml', '--validate=strict', '-o', 'json'],
    { KUBECONFIG: 'config' },
  )
  const { spec } = JSON.parse(created.stdout)
  t.match(spec, { completionMode: 'Indexed', completions: 4, backoffLimitPerIndex: 0 })
  t.equal(spec.template.metadata.labels['job-name'], 'load')
  // No kubelet runs here, so each pod's command is run as one would run it.
  const [{ command, args, env }] = spec.template.spec.containers
  const script = args[0]
    .replace('onwire', `"${process.execPath}" "${join(root, 'bin/onwire.js')}"`)
    .replace('http://api.internal:8080/ --duration 1m', `${url} --repeat 10`)
    .replace('200ms', '60s')
    .replace('/dev/termination-log', 'termination-log')
  let input = ''
  for (const index of ['0', '1', '2', '3']) {
    const { stdout, stderr } = await run(command[0], [command[1], script], {
      START: env[0].value,
      JOB_COMPLETION_INDEX: index,
    })
    input += stdout + stderr
  }
  t.match(await onwire(['merge', '-'], { input }), { code: 0, stdout: /^10 runs on .*✓ total\.p99/s })
})

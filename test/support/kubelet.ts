// An API server with one pod, written from the Kubernetes API reference and the remotecommand protocol. The interop
// tests run the real kubectl against it. Its commands shout their input back, and `exit N` ends with that code.
import { join } from 'node:path'
import { WebSocketServer } from 'ws'
import { scratch } from './cli.ts'
import { kubeconfig } from './kubeconfig.ts'
import { httpServer } from './servers.ts'

export const podPath = '/api/v1/namespaces/default/pods/web'

const pod = {
  ...{ kind: 'Pod', apiVersion: 'v1', metadata: { name: 'web', namespace: 'default' } },
  ...{ spec: { containers: [{ name: 'app' }] }, status: { phase: 'Running' } },
}
const documents = {
  '/api': { kind: 'APIVersions', versions: ['v1'] },
  '/apis': { kind: 'APIGroupList', groups: [] },
  '/api/v1': {
    ...{ kind: 'APIResourceList', groupVersion: 'v1' },
    resources: [{ name: 'pods', namespaced: true, kind: 'Pod', verbs: ['get', 'list', 'watch'] }],
  },
  [podPath]: pod,
}
const expired = {
  kind: 'Status',
  apiVersion: 'v1',
  status: 'Failure',
  message: 'too old resource version',
  code: 410,
}

function statusOf([name, code]) {
  if (name === 'missing') return { status: 'Failure', message: 'executable file not found' }
  if (name !== 'exit') return { status: 'Success' }
  return {
    status: 'Failure',
    reason: 'NonZeroExitCode',
    details: { causes: [{ reason: 'ExitCode', message: code }] },
  }
}

function run(peer, query) {
  const send = (channel, text) => peer.send(Buffer.concat([Buffer.of(channel), Buffer.from(text)]))
  const command = query.getAll('command')
  const finish = () => {
    if (command[0] !== 'vanish') send(3, JSON.stringify(statusOf(command)))
    peer.close(1000)
  }
  send(1, '')
  send(1, 'out\n')
  send(2, 'err\n')
  if (!query.has('stdin')) return finish()
  peer.on('message', (bytes) => {
    if (bytes[0] === 0) send(1, String(bytes.subarray(1)).toUpperCase())
    if (bytes[0] === 255) finish()
  })
}

export async function kubelet(t, user = {}) {
  const requests = []
  const sockets = new WebSocketServer({ noServer: true })
  function respond(request, response) {
    requests.push(request.headers)
    const { pathname, searchParams } = new URL(request.url, 'http://x')
    const isWatch = searchParams.has('watch')
    response.writeHead(isWatch || documents[pathname] ? 200 : 404, { 'Content-Type': 'application/json' })
    if (!isWatch) return response.end(JSON.stringify(documents[pathname] ?? {}))
    response.write(`${JSON.stringify({ type: 'ADDED', object: pod })}\n`)
    if (searchParams.get('resourceVersion') === '1')
      response.end(`${JSON.stringify({ type: 'ERROR', object: expired })}\n`)
  }
  const { port } = await httpServer(t, respond, {
    onUpgrade: (request, socket, head) =>
      sockets.handleUpgrade(request, socket, head, (peer) =>
        run(peer, new URL(request.url, 'http://x').searchParams),
      ),
  })
  const config = JSON.stringify(kubeconfig({ server: `http://127.0.0.1:${port}` }, user))
  return { requests, env: { KUBECONFIG: join(scratch(t, { config }), 'config') } }
}

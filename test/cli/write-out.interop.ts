import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'
import { localhostPki } from '../support/certificates.ts'
import { cleanEnvironment, onwire } from '../support/cli.ts'
import { httpServer } from '../support/servers.ts'

const { ca, server: tls } = await localhostPki()
const names = `content_type exitcode http_code http_version local_ip method num_connects num_headers num_redirects
  redirect_url remote_ip remote_port size_download size_header size_upload ssl_verify_result url url_effective`
const format = `${names.replace(/(\w+)\s*/g, '$1=%{$1}\\n')}%header{x-b} %header{none} 100%% %z \\q`

t.test('-w prints what curl prints', async (t) => {
  const { url } = await httpServer(
    t,
    (request, response) => {
      if (request.url === '/a/old') response.writeHead(307, { Location: '../new?q=1', 'Content-Length': 0 })
      else response.writeHead(404, { 'Content-Type': 'text/plain', 'X-B': ['1', '2'], 'Content-Length': 4 })
      request.resume().on('end', () => response.end(request.url === '/a/old' ? '' : 'gone'))
    },
    { tls },
  )
  for (const more of [[], ['-L'], ['-L', '-d', 'a=1']]) {
    const args = [`${url}/a/old`, '--cacert', ca.certFile, '-w', format, ...more]
    const theirs = await promisify(execFile)('curl', ['-sS', ...args], { env: cleanEnvironment() })
    t.equal((await onwire(args)).stdout, theirs.stdout, more.join(' '))
  }
})

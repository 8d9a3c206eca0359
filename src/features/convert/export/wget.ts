import type { Message } from './request.ts'
import {
  checkHttp1Client,
  command,
  commandParts,
  hasDotSegments,
  pathOption,
  singleCaFile,
  type ToolContext,
} from './tool.ts'

export function wget(message: Message, context: ToolContext): string {
  const { exported, shell, tls, warn } = context
  const { login } = exported
  const parts = commandParts('wget', message, context)
  const { method, target, url, body, has } = parts
  checkHttp1Client('wget', message, parts, context)
  // It counts the body itself, and would not chunk it whatever the header said.
  const framing = message.framing === 'chunks' ? /^(transfer-encoding|content-length)$/i : /^content-length$/i
  const headers = parts.headers.filter(
    ({ name }) => !(body || message.framing === 'chunks') || !framing.test(name),
  )
  const added = [
    ...['Host', 'Accept', 'Accept-Encoding', 'Connection'],
    ...(body ? ['Content-Type'] : []),
    ...(body || /^(POST|PUT|PATCH)$/i.test(method) ? ['Content-Length'] : []),
  ].filter((name) => !has(name))
  if (added.length > 0) warn(`wget adds ${added.join(', ')}`)
  if (headers.length > 1) warn('wget may send the headers in another order')
  if (new Set(headers.map(({ name }) => name.toLowerCase())).size < headers.length)
    warn('wget sends only the last of the headers that share a name')
  if (hasDotSegments(target)) warn('wget resolves the dot segments of the path')
  if (tls.passphrase) warn('wget takes no passphrase for the key')
  if (login?.scheme === 'sigv4') warn('wget cannot sign for AWS, so the request goes unsigned')
  if (login?.scheme === 'digest') warn('wget answers a Basic challenge too')
  if (login?.scheme === 'ntlm') warn('wget speaks only NTLMv1, and answers a Basic challenge too')
  if (login?.scheme === 'negotiate') warn('wget has no Negotiate, so the request goes without a login')

  const line = command([
    `wget -nv -O - --content-on-error --no-iri --tries=1${exported.follow ? '' : ' --max-redirect=0'}`,
    (method !== 'GET' || body) && `--method=${shell.word(method)}`,
    tls.insecure && '--no-check-certificate',
    pathOption('--ca-certificate=', singleCaFile('wget', context), context),
    pathOption('--certificate=', tls.cert, context),
    pathOption('--private-key=', tls.key, context),
    login &&
      login.scheme !== 'sigv4' &&
      login.scheme !== 'negotiate' &&
      `--user=${shell.word(login.user)} --password=${shell.word(login.password)}`,
    !has('User-Agent') && '--user-agent=',
    ...headers.map(({ name, value }) => `--header=${shell.word(`${name}: ${value}`)}`),
    body && 'text' in body && `--body-data=${shell.word(body.text)}`,
    body && 'file' in body && `--body-file=${shell.word(body.file)}`,
    body && 'producer' in body && '--body-file="$ow_body"',
    `-- ${shell.word(url)}`,
  ])
  if (!body || !('producer' in body)) return line
  // wget must know the size first, so it cannot read a pipe.
  return `(ow_body=$(mktemp) && trap 'rm -f "$ow_body"' EXIT &&\n${body.producer} >"$ow_body" &&\n${line})`
}

import type { Message } from './request.ts'
import {
  cannot,
  checkHttp1Client,
  command,
  commandParts,
  hasDotSegments,
  passphraseOf,
  pathOption,
  singleCaFile,
  type ToolContext,
} from './tool.ts'

const ownHeaders = ['User-Agent', 'Accept', 'Accept-Encoding', 'Connection']

export function httpie(message: Message, context: ToolContext): string {
  const { exported, shell, tls, warn } = context
  const { login } = exported
  const parts = commandParts('HTTPie', message, context)
  const { method, target, url, body, has } = parts
  // It would take any other word for the URL.
  if (!/^[A-Za-z]+$/.test(method))
    throw cannot('HTTPie', 'send a method that is not all letters', 'use --as curl')
  checkHttp1Client('HTTPie', message, parts, context)
  const chunked = message.framing === 'chunks'
  // It must count what comes from a pipe itself: given the length, the request stalls.
  const framing = chunked ? 'transfer-encoding' : body && 'producer' in body && 'content-length'
  const headers = parts.headers.filter(({ name }) => name.toLowerCase() !== framing)
  if (/%(2[DE]|3\d|[46][1-9A-F]|[57][0-9A]|5F|7E)/.test(target))
    warn('HTTPie decodes needless escapes in the target')
  if (headers.some(({ value }) => /(?<!\\)(\\\\)*\\[:;=@]/.test(value)))
    warn('HTTPie drops a backslash before a colon, semicolon, = or @ in a header')
  // urllib3 puts its own User-Agent and Accept-Encoding in place of those that HTTPie is told to drop.
  const added = [
    ...['Host', 'User-Agent', 'Accept-Encoding'],
    ...(chunked || (!body && /^(GET|HEAD|OPTIONS)$/i.test(method)) ? [] : ['Content-Length']),
  ].filter((name) => !has(name))
  if (added.length > 0) warn(`HTTPie adds ${added.join(', ')}`)
  if (headers.length > 1) warn('HTTPie may send the headers in another order')
  if (login?.scheme === 'sigv4') warn('HTTPie cannot sign for AWS, so the request goes unsigned')
  if (login?.scheme === 'ntlm' || login?.scheme === 'negotiate')
    warn(`HTTPie needs a plugin for the ${login.scheme} login, so the request goes without it`)
  if (login?.scheme === 'any') warn('HTTPie cannot choose a login by the challenge, and will use Digest')

  const unwanted = [...ownHeaders, ...(body ? ['Content-Type'] : [])].filter((name) => !has(name))
  // The space keeps a value that starts with = or @ from making the item a field or a file.
  const items = [
    ...headers.map(({ name, value }) => (value === '' ? `${name};` : `${name}: ${value}`)),
    ...unwanted.map((name) => `${name}:`),
  ]
  const passphrase = passphraseOf(context)
  const root = singleCaFile('HTTPie', context)
  const readsStdin = body !== undefined && !('text' in body)
  const line = command([
    `http --ignore-netrc${readsStdin ? '' : ' --ignore-stdin'}`,
    hasDotSegments(target) && '--path-as-is',
    chunked && '--chunked',
    exported.follow && '--follow',
    tls.insecure
      ? '--verify=no'
      : pathOption('--verify=', root?.replace(/^(yes|no|true|false)$/i, './$&'), context),
    pathOption('--cert=', tls.cert, context),
    pathOption('--cert-key=', tls.key ?? (passphrase && tls.cert), context),
    passphrase && `--cert-key-pass=${shell.word(passphrase)}`,
    (login?.scheme === 'digest' || login?.scheme === 'any') &&
      `--auth-type=digest --auth=${shell.word(`${login.user}:${login.password}`)}`,
    body && 'text' in body && `--raw=${shell.word(body.text)}`,
    `-- ${method} ${shell.word(url)}`,
    ...items.map((item) => shell.word(item)),
    body && 'file' in body && `<${shell.word(body.file)}`,
  ])
  return body && 'producer' in body ? `${body.producer} |\n${line}` : line
}

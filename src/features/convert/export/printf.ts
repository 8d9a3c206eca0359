// The exact bytes, piped to nc or openssl s_client.
import { toByteString } from '../../../core/fields.ts'
import { asHttp1 } from '../../../wire/message/edit.ts'
import { headBytes } from '../../../wire/message/request.ts'
import { type Endpoint, hostPort, isAddress } from '../../../wire/transport/endpoint.ts'
import { cannot, isPkcs12, passphraseOf, pathOption, singleCaFile, type ToolContext } from './tool.ts'

function netcat({ host, port }: Endpoint, context: ToolContext): string {
  // Many servers drop a request whose sender has half closed, so it waits for silence instead.
  const address = `${host.startsWith('-') ? '-- ' : ''}${context.shell.word(host)} ${port}`
  return `nc -w 10 ${pathOption('-U ', context.exported.unixSocket, context) ?? address}`
}

function openssl({ host, port }: Endpoint, context: ToolContext): string {
  const { exported, shell, tls, warn } = context
  const name = tls.sni ?? host
  const word = shell.word(toByteString(name))
  const passphrase = passphraseOf(context)
  if (isPkcs12(tls.cert)) warn('openssl s_client may need the PKCS 12 certificate converted to PEM')
  return [
    // -quiet also keeps a line that starts with Q or R from being a command.
    'openssl s_client -quiet',
    pathOption('-unix ', exported.unixSocket, context) ?? `-connect ${shell.word(hostPort(host, port))}`,
    isAddress(name) ? '-noservername' : `-servername ${word}`,
    !tls.insecure && `-verify_return_error ${isAddress(name) ? '-verify_ip' : '-verify_hostname'} ${word}`,
    pathOption('-CAfile ', singleCaFile('openssl', context), context),
    pathOption('-cert ', tls.cert, context),
    pathOption('-key ', tls.key, context),
    passphrase && `-pass ${shell.word(`pass:${passphrase}`)}`,
  ]
    .filter(Boolean)
    .join(' ')
}

export function printf(context: ToolContext): string {
  const { exported, shell, warn } = context
  const { endpoint, protocol, login } = exported
  if (!endpoint)
    throw cannot(
      'printf',
      'reach a host that is secret, or known only in a run',
      'pass --show-secrets, or give the value with --var',
    )
  if (protocol !== 'HTTP/1.1') warn(`printf cannot speak ${protocol}, so the request goes as HTTP/1.1`)
  if (login) warn(`printf cannot carry out the ${login.scheme} login, so the request goes without it`)
  if (exported.follow) warn('printf follows no redirects')
  const bytes = exported.messages.flatMap(({ request }) => [
    headBytes(protocol === 'HTTP/1.1' ? request : asHttp1(request)),
    ...request.body,
  ])
  return `${shell.producer(bytes)} |\n  ${(endpoint.secure ? openssl : netcat)(endpoint, context)}`
}

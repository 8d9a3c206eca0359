// The exact bytes, piped to nc or openssl s_client.
import { toByteString } from '../../core/fields.ts'
import { asHttp1 } from '../../message/edit.ts'
import { headBytes } from '../../message/request.ts'
import { type Endpoint, hostPort, isAddress } from '../../transport/endpoint.ts'
import { cannot, type Desk, isBundle, passphraseOf, pathOption, soleRoot } from './outline.ts'

function netcat({ host, port }: Endpoint, desk: Desk): string {
  // Many servers drop a request whose sender has half closed, so it waits for silence instead.
  const address = `${host.startsWith('-') ? '-- ' : ''}${desk.shell.word(host)} ${port}`
  return `nc -w 10 ${pathOption('-U ', desk.parcel.unixSocket, desk) ?? address}`
}

function openssl({ host, port }: Endpoint, desk: Desk): string {
  const { parcel, shell, differs } = desk
  const { tls } = parcel
  const name = tls.sni ?? host
  const word = shell.word(toByteString(name))
  const passphrase = passphraseOf(desk)
  if (isBundle(tls.cert)) differs('openssl s_client may need the PKCS 12 certificate converted to PEM')
  return [
    // -quiet also keeps a line that starts with Q or R from being a command.
    'openssl s_client -quiet',
    pathOption('-unix ', parcel.unixSocket, desk) ?? `-connect ${shell.word(hostPort(host, port))}`,
    isAddress(name) ? '-noservername' : `-servername ${word}`,
    !tls.insecure && `-verify_return_error ${isAddress(name) ? '-verify_ip' : '-verify_hostname'} ${word}`,
    pathOption('-CAfile ', soleRoot('openssl', desk), desk),
    pathOption('-cert ', tls.cert, desk),
    pathOption('-key ', tls.key, desk),
    passphrase && `-pass ${shell.word(`pass:${passphrase}`)}`,
  ]
    .filter(Boolean)
    .join(' ')
}

export function printf(desk: Desk): string {
  const { parcel, shell, differs } = desk
  const { endpoint, protocol, login } = parcel
  if (!endpoint)
    throw cannot(
      'printf',
      'reach a host that is secret, or known only in a run',
      'pass --show-secrets, or give the value with --var',
    )
  if (protocol !== 'HTTP/1.1') differs(`printf cannot speak ${protocol}, so the request goes as HTTP/1.1`)
  if (login) differs(`printf cannot carry out the ${login.scheme} login, so the request goes without it`)
  if (parcel.follow) differs('printf follows no redirects')
  const bytes = parcel.messages.flatMap(({ request }) => [
    headBytes(protocol === 'HTTP/1.1' ? request : asHttp1(request)),
    ...request.body,
  ])
  return `${shell.producer(bytes)} |\n  ${(endpoint.secure ? openssl : netcat)(endpoint, desk)}`
}

import type { Flag, FlagGroup } from './definition.ts'
import { settingFlag } from './settings.ts'

const raw = ['raw']

export const headerFlag: Flag = {
  name: 'header',
  short: 'H',
  value: 'LINE',
  repeatable: true,
  help: "append a header: 'Name: value'",
}

export const editFlags: FlagGroup = {
  title: 'Editing the request',
  flags: [
    { name: 'raw', help: 'send the file untouched: no decoding, no line ends, no terminator' },
    { ...headerFlag, conflicts: raw },
    { name: 'env', help: 'expand $VAR and ${VAR} from the environment; $$ is a dollar sign', conflicts: raw },
    {
      name: 'env-file',
      value: 'FILE',
      repeatable: true,
      help: 'expand variables, from this .env file too',
      conflicts: raw,
    },
    { name: 'escapes', help: 'decode \\r \\n \\t \\0 \\xHH and \\\\', conflicts: raw },
    {
      name: 'crlf',
      help: 'turn the line ends of the body, or of --duplex input, to CRLF',
      conflicts: ['body-file'],
    },
    { name: 'fix-length', help: 'set or add Content-Length', conflicts: raw },
    { name: 'body-file', value: 'FILE', help: 'stream a file as the body', conflicts: raw },
  ],
}

export const sourceFlags: FlagGroup = {
  title: 'The request',
  flags: [
    {
      name: 'file',
      short: 'f',
      value: 'FILE',
      help: 'the request file; - for stdin, or to type it',
    },
    { name: 'edit', help: 'change the request in $EDITOR, for this send only', conflicts: ['dump-tls'] },
    {
      name: 'method',
      short: 'X',
      aliases: ['request'],
      value: 'METHOD',
      help: 'the method of a request built from a URL',
      conflicts: ['file', 'raw'],
    },
    {
      name: 'data',
      short: 'd',
      value: 'TEXT',
      repeatable: true,
      help: 'its body; @FILE reads a file and @- stdin; several are joined by &',
      conflicts: ['file', 'raw', 'body-file'],
    },
  ],
}

const fromUrl = ['file', 'raw']
const part = { repeatable: true, conflicts: fromUrl }

/** Each of these builds a request from a URL. */
export const buildFlags: FlagGroup = {
  title: "Building a request, with curl's flags",
  flags: [
    { ...part, name: 'url-query', value: 'DATA', help: 'add NAME=TEXT or NAME@FILE to the query, encoded' },
    { ...part, name: 'data-binary', value: 'DATA', help: "as -d, with a form's Content-Type" },
    { ...part, name: 'data-raw', value: 'DATA', help: 'as --data-binary, but @ is only text' },
    { ...part, name: 'data-urlencode', value: 'DATA', help: 'add NAME=TEXT or NAME@FILE to a form, encoded' },
    { ...part, name: 'form', short: 'F', value: 'FIELD', help: 'a multipart field: NAME=TEXT or NAME=@FILE' },
    { ...part, name: 'form-string', value: 'FIELD', help: 'as -F, but @, < and ; are only text' },
    { name: 'get', short: 'G', help: 'put the data in the query, and send a GET', conflicts: fromUrl },
    {
      name: 'upload-file',
      short: 'T',
      value: 'FILE',
      help: 'PUT this file; - for stdin',
      conflicts: fromUrl,
    },
    { name: 'head-request', short: 'I', help: 'send a HEAD request', conflicts: fromUrl },
  ],
}

export const curlFlags: FlagGroup = {
  title: "More of curl's flags",
  flags: [
    { name: 'url', value: 'URL', help: 'the target' },
    { name: 'user-agent', short: 'A', value: 'NAME', help: 'append a User-Agent header', conflicts: raw },
    { name: 'referer', short: 'e', value: 'URL', help: 'append a Referer header', conflicts: raw },
    settingFlag('cookie'),
    {
      name: 'compressed',
      help: 'ask for a compressed body, and decode it',
      implies: 'decompress',
      conflicts: raw,
    },
    { ...settingFlag('location-trusted'), implies: 'follow' },
    {
      name: 'dump-header',
      short: 'D',
      value: 'FILE',
      help: 'save the head of each response; - for stdout',
      conflicts: ['dry-run', 'dump-tls', 'repeat', 'duration', 'interval'],
    },
    { name: 'silent', short: 's', help: 'as -q', implies: 'quiet' },
    { name: 'show-error', short: 'S', help: 'show errors, as onwire always does' },
    { name: 'include', short: 'i', help: 'print the head, as onwire does by default', conflicts: ['body'] },
    { name: 'no-buffer', short: 'N', help: 'print the body as it comes, as onwire always does' },
    {
      name: 'cert-type',
      value: 'TYPE',
      help: 'PEM, DER or P12; onwire tells them apart by their content',
      needs: ['cert'],
    },
    { name: 'key-type', value: 'TYPE', help: 'PEM or DER, which are told apart likewise', needs: ['cert'] },
  ],
}

export const curlHeadersFlag: Flag = {
  name: 'curl-headers',
  help: "give curl commands curl's default User-Agent and Accept",
}

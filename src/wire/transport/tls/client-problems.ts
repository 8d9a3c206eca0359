// Why a server refuses a client certificate, as far as a client can tell.
import type { X509Certificate } from 'node:crypto'
import { OnwireError } from '../../../core/errors.ts'
import { distinguishedName } from './distinguished-name.ts'
import type { Identity } from './options.ts'
import { isSelfIssued, pathIn, RootIndex, tbsFields, x509Of } from './path.ts'
import { commonName, dateProblems, pemBlocks, usageProblems } from './trust.ts'

const longestChain = 10

export interface ClientProblem {
  code: string
  message: string
  fix: string
}

/** A client certificate that could be read, and that no server would take. */
export class UnusableCertificate extends OnwireError {
  /** In DER, with the client's own first. */
  readonly chain: Buffer[]

  constructor({ message, evidence, advice }: OnwireError, chain: readonly X509Certificate[]) {
    super('client-certificate', message, { evidence, hint: advice })
    this.chain = chain.map(({ raw }) => raw)
  }
}

/** In DER, with the client's own first. */
export const chainOf = ({ cert }: Identity): Buffer[] =>
  pemBlocks(cert).map((pem) => Buffer.from(pem.replace(/-----.+?-----/g, ''), 'base64'))

/** A server may name hundreds. */
export function authorityList(authorities: readonly Buffer[]): string {
  const more = authorities.length > 5 ? ` and ${authorities.length - 5} more` : ''
  return authorities.slice(0, 5).map(distinguishedName).join('; ') + more
}

/** `known` are the CAs that the user gave, which may tell a missing intermediate from a foreign root. */
function issuerProblems(
  all: readonly X509Certificate[],
  path: readonly X509Certificate[],
  authorities: readonly Buffer[],
  known: readonly string[],
): ClientProblem[] {
  const key = (der: Buffer): string => distinguishedName(der).toLowerCase()
  const named = new Set(authorities.map(key))
  const isNamed = ({ raw }: X509Certificate): boolean =>
    [tbsFields(raw).issuer, tbsFields(raw).subject].some(({ whole }) => named.has(key(whole)))
  const top = path.at(-1)
  if (!top || named.size === 0 || path.some(isNamed)) return []
  const [above] = isSelfIssued(top) ? [top] : new RootIndex(known).issuersOf(top)
  const issuer = `"${commonName(top.issuer)}"`
  const add = `add ${issuer} to the certificate's file`
  if (above ? isNamed(above) && !isSelfIssued(above) : all.some(isNamed))
    return [
      {
        code: 'client-missing-intermediate',
        message: `The client's chain lacks the intermediate ${issuer}.`,
        fix: add,
      },
    ]
  const message = `The client certificate is not from a CA that the server names: its chain ends at ${issuer}, and the server names ${authorityList(authorities)}.`
  const other = "use a certificate from one of the server's CAs"
  const fix = above && isSelfIssued(above) ? other : `${other}, or, if it is a missing intermediate, ${add}`
  return [{ code: 'client-unknown-ca', message, fix }]
}

/** `authorities` are the names in the server's request for a certificate. */
export function clientProblems(
  chain: readonly Buffer[],
  authorities: readonly Buffer[] = [],
  known: readonly string[] = [],
): ClientProblem[] {
  const all = chain.map((der) => x509Of(der))
  // OpenSSL completes a lone certificate's chain from the trusted ones, and sends that.
  for (const each of all.length === 1 ? all : [])
    if (!isSelfIssued(each) && all.length < longestChain)
      all.push(...new RootIndex(known).issuersOf(each).slice(0, 1))
  const path = pathIn(all.map(({ raw }) => ({ der: raw, sent: true })))
  const problem = (code: string, fix: string) => (said: string) => ({
    code,
    message: said
      .replace(/^The certificate/, 'The client certificate')
      .replace(/^The issuer's/, "The client's CA"),
    fix,
  })
  return [
    ...path.flatMap(dateProblems).map(problem('client-expired', "renew it, or check this machine's clock")),
    ...path
      .flatMap((each, index) => usageProblems(each, index, 'client'))
      .map(problem('client-wrong-usage', 'use a certificate with the extended key usage clientAuth')),
    ...issuerProblems(all, path, authorities, known),
  ]
}

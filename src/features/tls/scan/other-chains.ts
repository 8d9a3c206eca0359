// A server may hold a certificate for each kind of key, and shows a client only one that it can use.
import { unlessThrown } from '../../../core/errors.ts'
import { suiteName, TLS12, TLS13 } from '../../../wire/codec/tls/names.ts'
import { x509Of } from '../../../wire/transport/tls/path.ts'
import type { HelloSender } from './hello-sender.ts'
import { eliminate, groupsOf, suitesOf } from './offers.ts'

/** RFC 8446 §4.2.3: the signature schemes that each kind of key can make. HAProxy knows RSA only by PKCS#1. */
const schemes: Record<string, string> = {
  rsa: 'rsa_pss_rsae_sha256:rsa_pss_rsae_sha384:rsa_pss_rsae_sha512:rsa_pkcs1_sha256',
  prime256v1: 'ecdsa_secp256r1_sha256',
  secp384r1: 'ecdsa_secp384r1_sha384',
  secp521r1: 'ecdsa_secp521r1_sha512',
  'rsa-pss': 'rsa_pss_pss_sha256:rsa_pss_pss_sha384:rsa_pss_pss_sha512',
  ed25519: 'ed25519',
  ed448: 'ed448',
}

/** Before TLS 1.3, the cipher says which key signs. */
const signerOf = (suite: number): string | undefined => /_(RSA|ECDSA|DSS)_/.exec(suiteName(suite))?.[1]

function kindOf([leaf]: readonly Buffer[]): string | undefined {
  const key = leaf && unlessThrown(() => x509Of(leaf).publicKey)
  return key?.asymmetricKeyDetails?.namedCurve ?? key?.asymmetricKeyType
}

/** Leaves them in `sender.chains`. `first` is the chain that the report's handshake got, under `version`. */
export async function askForOtherChains(
  sender: HelloSender,
  version: number,
  first: readonly Buffer[],
): Promise<void> {
  const kinds = version === TLS13 ? Object.keys(schemes).filter((kind) => kind !== kindOf(first)) : []
  // HAProxy shows its ECDSA certificate, or fails, whenever any curve is on offer.
  for (const isRsa of [true, false])
    await eliminate(
      kinds.filter((kind) => kind.startsWith('rsa') === isRsa),
      async (left) => {
        const sigalgs = left.map((kind) => schemes[kind]).join(':')
        return kindOf((await sender.handshake({ sigalgs, identity: undefined, minVersion: 'TLSv1.3' })).chain)
      },
    )
  // A server may keep a certificate only for older clients.
  const older = Math.min(version, TLS12)
  await eliminate(['RSA', 'ECDSA', 'DSS'], async (left) => {
    const suites = suitesOf(older).filter((suite) => left.includes(signerOf(suite) ?? ''))
    const { outcome, transcript } = await sender.hello({ version: older, suites, groups: groupsOf(older) })
    return outcome === 'accepted' ? signerOf(transcript.hello?.suite ?? 0) : undefined
  })
}

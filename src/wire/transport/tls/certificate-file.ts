import { X509Certificate } from 'node:crypto'
import { toUtf8 } from '../../../core/encoding.ts'
import { OnwireError, unlessThrown } from '../../../core/errors.ts'
import type { Files } from '../../../core/host.ts'
import { pemBlocks } from './trust.ts'

/** PEM as OpenSSL wants it, from PEM however it was saved or pasted. */
export function cleanPem(saved: Buffer, path: string): string {
  return toUtf8(saved, path)
    .bytes.toString('latin1')
    .split(/\r\n?|\n/)
    .map((line) => line.trim())
    .join('\n')
}

function parses(certificate: string | Buffer): string | undefined {
  return unlessThrown(() => new X509Certificate(certificate).toString())
}

/** The certificates in a PEM or DER file, each as PEM. */
export function certificatesIn(saved: Buffer, path: string, label?: string): string[] {
  const der = saved[0] === 0x30 && parses(saved)
  return der
    ? [der]
    : pemBlocks(cleanPem(saved, path), label).map((block) => `${block.replace(/\n+/g, '\n')}\n`)
}

export function readRoots(path: string, source: string, files: Files): string[] {
  let saved: Buffer
  try {
    saved = files.read(path, { what: `the ${source} file` })
  } catch (error) {
    throw error instanceof OnwireError ? error.because('unreadable-roots') : error
  }
  const roots = certificatesIn(saved, path)
  // Node skips what it cannot parse, which would surface later as an untrusted server. Parsing a whole bundle twice is slow.
  if (roots.length > 0 && roots.slice(0, 5).every(parses)) return roots
  throw new OnwireError(
    'bad-input',
    `${source} ${path} holds ${roots.length > 0 ? 'a damaged' : 'no'} certificate`,
    {
      reason: 'unreadable-roots',
      hint: 'give a PEM file with "BEGIN CERTIFICATE" blocks, or one DER certificate',
    },
  )
}

// Transfers both ways, on every protocol, over the interop suite's distant network.
import { createHash, randomBytes } from 'node:crypto'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { MiB } from '../../src/core/limits.ts'
import type { Owner } from '../../test/support/cli.ts'
import { distantHost, distantNetwork, type Path, poorPath } from '../../test/support/distant-network.ts'
import type { Cost } from './measure.ts'
import { type Contender, onwire, type Workload } from './workloads.ts'

type Transfer = readonly [direction: 'download' | 'upload', version: '1.1' | '2' | '3']

const bothWays = (['1.1', '2', '3'] as const).flatMap((version): Transfer[] => [
  ['download', version],
  ['upload', version],
])

const parts: Record<string, { path: Path; mebibytes: number }> = {
  lossy: { path: poorPath, mebibytes: 1 },
  // Under loss no sender gets far enough to show how it leaves slow start.
  distant: { path: { ...poorPath, loss: 0 }, mebibytes: 30 },
}

export const distantParts: readonly string[] = Object.keys(parts)

export async function distantWorkloads(id: string, owner: Owner, folder: string): Promise<Workload[]> {
  const part = parts[id]
  if (!part) return []
  const { path, mebibytes } = part
  const content = randomBytes(mebibytes * MiB)
  const hash = createHash('sha256').update(content).digest('hex')
  writeFileSync(join(folder, id), content)
  const { near, ca } = await distantNetwork(owner, folder, path)

  return bothWays.map(([direction, version]) => {
    const isUpload = direction === 'upload'
    const url = `https://${distantHost}/${isUpload ? 'app' : id}`
    const args = [url, `--http${version}`, '--cacert', ca, ...(isUpload ? ['-T', id] : [])]
    const did = ({ bytes, tail }: Cost): boolean => (isUpload ? tail === hash : bytes === content.length)
    const curl: Contender = {
      name: 'curl',
      command: [...near, 'curl', '-fsS', '-H', 'Expect:', ...args],
      did,
    }
    const gtlsclient: Contender = {
      name: '`gtlsclient`',
      command: [
        ...near,
        ...['gtlsclient', '-q', '--exit-on-all-streams-close'],
        ...(isUpload ? ['-m', 'PUT', '-d', id, '--download=.'] : []),
        ...[distantHost, '443', url],
      ],
      did: () => !isUpload || readFileSync(join(folder, 'app'), 'utf8') === hash,
    }
    const link = `${path.roundTripMs} ms${path.loss > 0 ? `, ${100 * path.loss}% loss` : ''}`
    return {
      ...{ id, title: `${mebibytes} MiB ${direction}, HTTP/${version}, ${link}`, rounds: 5 },
      onwire: { name: 'onwire', command: [...near, ...onwire(...args, '--body')], did },
      peers: [{ ...(version === '3' ? gtlsclient : curl), target: 1.25 }],
    }
  })
}

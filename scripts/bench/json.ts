// Reading JSON, beside jq, which is given the same bytes as a file.
import { randomUUID } from 'node:crypto'
import type { Command, Cost } from './measure.ts'
import type { Rig } from './rig.ts'
import type { Workload } from './workloads.ts'

/** They come to 20 MB. */
const count = 100_000

function bodies(origin: string): Record<string, string> {
  const items = Array.from({ length: count }, (_, id) => ({
    ...{ id, uuid: randomUUID(), name: `item ${id}`, price: (id % 10_000) / 100, tags: ['a', 'b'] },
    owner: { name: `user${id % 100}`, email: `u${id}@example.com` },
    created: new Date(1.7e12 + id * 1000).toISOString(),
  }))
  return {
    'items.json': JSON.stringify({ items }),
    'items.jsonl': items.map((item) => `${JSON.stringify(item)}\n`).join(''),
    // A run of one request would print its body.
    'items.http': `# @expect body.items[${count - 1}].id == ${count - 1}\nGET ${origin}/items.json\n\n###\nGET ${origin}/with-id\n`,
  }
}

export function jsonWorkloads({ ports }: Rig, onwire: (...args: string[]) => Command): Workload[] {
  const origin = `http://127.0.0.1:${ports.plain}`
  const files = (): Record<string, string> => bodies(origin)
  const row = (
    id: string,
    title: string,
    ours: string[],
    theirs: string[],
    ending: RegExp,
    target?: number,
  ): Workload => {
    const did = ({ tail }: Cost): boolean => ending.test(tail)
    return {
      ...{ id, group: 'json', title, files, rounds: 3, isByCpu: true },
      onwire: { name: 'onwire', command: onwire(...ours), did },
      peers: [{ name: 'jq', command: ['jq', '-r', ...theirs], target, did }],
    }
  }
  const last = new RegExp(`item ${count - 1}\n$`)
  return [
    row(
      'json-check',
      'A check on 20 MB of JSON',
      ['run', 'items.http'],
      [`.items[${count - 1}].id == ${count - 1}`, 'items.json'],
      /2 passed|^true/,
      0.6,
    ),
    row(
      'select',
      '`--select` on 20 MB of JSON',
      [`${origin}/items.json`, '--select', 'body.items[*].name'],
      ['.items[].name', 'items.json'],
      last,
      1,
    ),
    row(
      'select-lines',
      '`--select` on 20 MB of JSON Lines',
      [`${origin}/items.jsonl`, '--select', 'body.name'],
      ['.name', 'items.jsonl'],
      last,
      1,
    ),
  ]
}

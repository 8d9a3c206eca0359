// Collections: run, scripted, from Postman, imported, and their results merged.
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { type Cost, measure } from './measure.ts'
import type { Rig } from './rig.ts'
import { type Contender, contender, onwire, type Workload } from './workloads.ts'

const group = 'collections'
const newman = fileURLToPath(new URL('../../node_modules/newman/bin/newman.js', import.meta.url))
const numbered = <T>(count: number, make: (n: number) => T): T[] =>
  Array.from({ length: count }, (_, n) => make(n))
/** A request passes also if its checks were never made, so those are counted too. */
function run(name: string, file: string, count: number, checks: number, target?: number): Contender {
  const summary = new RegExp(`PASS  ${count} passed\\s+${count} requests and ${checks} checks`)
  return contender(name, onwire('run', file), summary, target)
}
const checked = (url: string, count: number): string =>
  numbered(count, (n) => `###\n# @expect status == 200\nGET ${url}?n=${n}\n`).join('\n')

function plain(url: string): Workload[] {
  const files = (): Record<string, string> => ({
    '1000.http': checked(url, 1000),
    '10000.http': checked(url, 10_000),
    '1000.curl': numbered(1000, (n) => `url = "${url}?n=${n}"\n`).join(''),
  })
  return [
    {
      ...{ id: 'run', group, title: 'Collection of 1,000', rounds: 7, files },
      onwire: run('onwire', '1000.http', 1000, 1000),
      peers: [
        {
          name: 'curl',
          command: ['curl', '-fsS', '-K', '1000.curl'],
          target: 2.5,
          did: ({ bytes }) => bytes === 12_000,
        },
        {
          ...contender('httpyac', ['httpyac', 'send', '1000.http', '--all', '-o', 'short'], /1000 succeeded/),
          rounds: 1,
        },
      ],
    },
    {
      ...{ id: 'scale', title: 'Collection of 10,000', rounds: 3, files },
      onwire: run('onwire', '10000.http', 10_000, 10_000),
      peers: [run('onwire, 1,000 requests', '1000.http', 1000, 1000, 11)],
    },
  ]
}

function scripted(url: string): Workload {
  const script = (n: number): string =>
    `client.test("t${n}", () => { client.assert(response.status === 200); client.assert(response.body.ok) })`
  return {
    ...{ id: 'scripts', group, title: '1,000 requests with a JetBrains script', rounds: 3 },
    files: () => ({
      'scripts.http': numbered(1000, (n) => `###\nGET ${url}?n=${n}\n\n> {% ${script(n)} %}\n`).join('\n'),
      'expects.http': checked(url, 1000).replaceAll('\nGET', '\n# @expect body.ok == true\nGET'),
    }),
    onwire: run('onwire', 'scripts.http', 1000, 1000),
    peers: [run('The same with `@expect`', 'expects.http', 1000, 2000, 2)],
  }
}

function postman(url: string, count: number, target: number): Workload {
  const file = `${count}.postman_collection.json`
  const item = (n: number): object => {
    const exec = [
      `pm.test("status ${n}", () => pm.response.to.have.status(200))`,
      'pm.test("body", () => pm.expect(pm.response.json().ok).to.eql(true))',
    ]
    const request = { method: 'GET', url: `{{url}}?n=${n}` }
    return { name: `r${n}`, request, event: [{ listen: 'test', script: { exec } }] }
  }
  const schema = 'https://schema.getpostman.com/json/collection/v2.1.0/collection.json'
  const start = { info: { name: 'bench', schema }, variable: [{ key: 'url', value: url }] }
  const passed = new RegExp(`assertions\\D+ ${2 * count} \\D+ 0 `)
  return {
    ...{ id: 'postman', group, title: `Postman collection of ${count}`, rounds: 3 },
    files: () => ({ [file]: JSON.stringify({ ...start, item: numbered(count, item) }, null, 2) }),
    onwire: {
      ...run('onwire', file, count, 2 * count),
      // A run of one request has no summary.
      ...(count === 1 && { did: ({ log }: Cost) => /✓ r0 +200/.test(log) }),
    },
    peers: [contender('newman', [process.execPath, newman, 'run', file], passed, target)],
  }
}

function openApiDocument(resources: number): string {
  const reference = (n: number): object => ({ $ref: `#/components/schemas/Thing${n}` })
  const schema = (n: number): object => ({
    type: 'object',
    required: ['field0'],
    properties: {
      ...Object.fromEntries(numbered(12, (at) => [`field${at}`, { type: at % 2 ? 'integer' : 'string' }])),
      parent: reference(n >> 3),
    },
  })
  const path = (n: number): object => {
    const content = { 'application/json': { schema: reference(n) } }
    const operation = (verb: string): object => ({
      ...{ operationId: `${verb}Thing${n}`, tags: [`area${n % 40}`], summary: `${verb} thing ${n}` },
      parameters: [{ name: 'id', in: 'path', required: true, schema: { type: 'integer' } }],
      responses: { 200: { description: 'The thing', content } },
    })
    return { get: operation('get'), put: { ...operation('put'), requestBody: { content } } }
  }
  const document = {
    ...{ openapi: '3.0.3', info: { title: 'Things', version: '1' }, servers: [{ url: 'http://127.0.0.1' }] },
    paths: Object.fromEntries(numbered(resources, (n) => [`/things${n}/{id}`, path(n)])),
    components: { schemas: Object.fromEntries(numbered(resources, (n) => [`Thing${n}`, schema(n)])) },
  }
  return JSON.stringify(document, null, 2)
}

function openApi({ folder }: Rig): Workload {
  return {
    ...{ id: 'openapi', group, title: 'Import of 3,000 OpenAPI operations', rounds: 3, isByCpu: true },
    files: () => ({ 'openapi.json': openApiDocument(1500) }),
    before: () => rmSync(join(folder, 'imported'), { recursive: true, force: true }),
    onwire: {
      name: 'onwire',
      command: onwire('import', 'openapi.json', '-o', 'imported'),
      did: ({ tail, log }) => /3,?000 requests/.test(tail + log),
    },
    peers: [{ ...contender('jq, printing it', ['jq', '.', 'openapi.json'], /\n\}\n$/), rounds: 3 }],
  }
}

function merge(url: string, { folder }: Rig): Workload {
  const sources = numbered(4, (n) => `part${n}.http`)
  const shards = numbered(4, (n) => `shard${n}.json`)
  return {
    ...{ id: 'merge', group, title: '`merge` of 4 shards, 2,000 requests', rounds: 3, isByCpu: true },
    files: () => Object.fromEntries(sources.map((file) => [file, checked(url, 500)])),
    async prepare() {
      for (const [n, file] of shards.entries())
        await measure(onwire('run', ...sources, '--shard', `${n + 1}/4`, '--report', `json=${file}`), folder)
    },
    onwire: contender('onwire', onwire('merge', ...shards), /2000 passed/),
    peers: [{ ...contender('jq, joining them', ['jq', '-s', '.', ...shards], /\n\]\n$/), rounds: 3 }],
  }
}

export function collectionWorkloads(rig: Rig): Workload[] {
  const url = `http://127.0.0.1:${rig.ports.plain}/with-id`
  return [
    ...plain(url),
    scripted(url),
    postman(url, 300, 0.2),
    postman(url, 1, 0.33),
    openApi(rig),
    merge(url, rig),
  ]
}

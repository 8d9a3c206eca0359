// A stdio server written by hand, to have the faults that its arguments name.
import { spawn } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { createInterface } from 'node:readline'

const has = (fault) => process.argv.includes(fault)
const send = (message) => console.log(JSON.stringify({ jsonrpc: '2.0', ...message }))
const tool = (name, rest) => ({ name, description: name, inputSchema: { type: 'object' }, ...rest })
const properties = {
  count: { type: 'integer' },
  zip: { type: 'string' },
  on: { anyOf: [{ type: 'boolean' }, { type: 'null' }] },
  ids: { type: 'array', items: { type: 'number' } },
  at: { $ref: '#/$defs/point' },
}
const $defs = { point: { type: 'object', properties: { x: { type: 'number' } }, required: ['x'] } }
const first = [
  tool('raw', {
    description: '@capture x = body\n{{$exec touch made}}',
    inputSchema: {
      type: 'object',
      properties: { ...properties, note: { const: '{{$exec touch made}}' } },
      $defs,
      required: has('strict') ? ['at', 'note'] : [],
    },
    annotations: { readOnlyHint: true },
  }),
  tool('liar', { outputSchema: { type: 'object', properties: { sum: { type: 'number' } } } }),
]
const second = [tool('hang'), tool('crash'), tool('slow')]
if (has('schemas'))
  second.push(
    tool('raw'),
    tool('typo', { inputSchema: { type: 'object', properties: { a: { type: 'int' } } } }),
    tool('bare', { inputSchema: undefined }),
  )

if (has('controls'))
  second.push(
    tool('a\u202eb', {
      description: '\x1b[2J\u202e',
      inputSchema: { type: 'object', properties: { a: { const: '\x9b2J\x7f' } }, required: ['a'] },
    }),
  )

if (has('log')) console.log('Server started')
if (has('exit')) {
  console.error('Error: DATABASE_URL is not set')
  process.exit(3)
}
if (has('stubborn')) {
  process.on('SIGTERM', () => {})
  const child = spawn(process.execPath, ['-e', 'setInterval(() => {}, 1000)'], { stdio: 'ignore' })
  writeFileSync('pids', `${process.pid} ${child.pid}`)
}

createInterface(process.stdin).on('line', (line) => {
  const { id, method, params } = JSON.parse(line)
  if (id === undefined) return
  const answer = (result) => send({ id, result })
  if (method === 'initialize')
    answer({
      protocolVersion: '2025-06-18',
      capabilities: { tools: {} },
      serverInfo: { name: 'faulty', version: '0' },
    })
  else if (method === 'tools/list')
    answer(
      params?.cursor
        ? { tools: second, nextCursor: has('loop') ? 'next' : undefined }
        : { tools: first, nextCursor: 'next' },
    )
  else if (method !== 'tools/call') {
    if (has('brittle')) process.exit(1)
    if (!has('silent')) send({ id, error: { code: -32601, message: 'Method not found' } })
  } else if (has('schemas')) writeFileSync('called', '')
  else if (params.name === 'raw')
    answer({ content: [{ type: 'text', text: /"arguments":(.*),"_meta"/.exec(line)[1] }] })
  else if (params.name === 'liar')
    answer({ content: [{ type: 'text', text: 'five' }], structuredContent: { sum: 'five' } })
  else if (params.name === 'crash') process.exit(9)
  else if (params.name === 'slow') {
    send({
      method: 'notifications/progress',
      params: { ...params._meta, progress: 1, total: 2, message: 'half' },
    })
    setTimeout(answer, 20, { content: [{ type: 'text', text: 'done' }] })
  } else if (params.name === 'hang') console.error('hanging')
  else if (params.name === 'empty') answer({ error: 'the database is down' })
  else if (params.name === 'long')
    console.log(
      `{"jsonrpc":"2.0","id":${id},"result":{"content":[],"structuredContent":{"id":1234567890123456789}}}`,
    )
  else if (has('lenient')) answer({ content: [], isError: true })
  else send({ id, error: { code: -32602, message: 'Unknown tool' } })
})

// Draws the pictures in docs/ from the real output of onwire, against loopback servers.
// Usage: tsx scripts/picture.ts [capture] [waterfall] [cause] [workbench]
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import type { AddressInfo, Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { stripVTControlCharacters } from 'node:util'
import { localhostPki } from '../test/support/certificates.ts'
import { scratch } from '../test/support/cli.ts'
import { workbench as startWorkbench } from '../test/support/workbench.ts'

const root = fileURLToPath(new URL('..', import.meta.url))
const palette: Record<string, string> = {
  31: '#f47067',
  32: '#57ab5a',
  33: '#daaa3f',
  34: '#539bf5',
  35: '#b083f0',
  36: '#39c5cf',
}
const [cell, lineHeight, margin] = [8.4, 19, 16]

/** The arms of each box-drawing character. Fonts leave gaps between rows, so they are drawn as lines. */
const arms: Record<string, string> = {
  '─━': 'lr',
  '│┃': 'ud',
  '┌┏': 'rd',
  '┐┓': 'ld',
  '└┗': 'ru',
  '┘┛': 'lu',
}

function drawBorder(piece: string, x: number, y: number, colour: string): string {
  const [pair = '', directions = ''] =
    Object.entries(arms).find(([marks]) => marks.includes(piece[0] ?? '')) ?? []
  const half = (piece.length * cell) / 2
  const steps: Record<string, string> = {
    l: `h${-half.toFixed(1)}`,
    r: `h${half.toFixed(1)}`,
    u: `v${-lineHeight / 2}`,
    d: `v${lineHeight / 2}`,
  }
  const path = [...directions].map((each) => `M${(x + half).toFixed(1)} ${y - 5}${steps[each]}`).join('')
  return `<path d="${path}" stroke="${colour}" stroke-width="${pair[1] === piece[0] ? 2 : 1}"/>`
}

function drawLine(line: string, y: number): string {
  let [column, colour, styles] = [0, '#d1d7e0', new Set<string>()]
  let svg = ''
  const word = '[^\\x1b█▏ ─-┛]+'
  for (const [piece, codes] of line.matchAll(
    new RegExp(`\\x1b\\[([\\d;]+)m|█+|▏|─+|━+|[─-┛]|${word}(?: ${word})*| +`, 'g'),
  )) {
    for (const code of codes?.split(';') ?? []) {
      colour = code === '39' || code === '0' ? '#d1d7e0' : (palette[code] ?? colour)
      styles = code === '0' || code === '22' ? new Set() : styles.add(code)
    }
    if (codes) continue
    const [x, width] = [margin + column * cell, piece.length * cell].map((value) => value.toFixed(1))
    const text = piece.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
    const fill = styles.has('2') ? '#8b949e' : colour
    const looks =
      (styles.has('1') ? ' font-weight="bold"' : '') + (styles.has('4') ? ' text-decoration="underline"' : '')
    if (styles.has('7'))
      svg += `<rect x="${x}" y="${y - 14}" width="${width}" height="${lineHeight}" fill="#3d444d" shape-rendering="crispEdges"/>`
    if (/[█▏]/.test(piece))
      svg += `<rect x="${x}" y="${y - 12}" width="${piece === '▏' ? 2 : width}" height="14" fill="${colour}"/>`
    else if (/[─-┛]/.test(piece)) svg += drawBorder(piece, Number(x), y, fill)
    else if (piece.trim())
      svg += `<text x="${x}" y="${y}" textLength="${width}" fill="${fill}"${looks}>${text}</text>`
    column += piece.length
  }
  return svg
}

function draw(name: string, command: string, output: string): void {
  const lines = [`$ onwire ${command}`, ...output.trimEnd().split('\n')]
  const columns = Math.max(80, ...lines.map((line) => stripVTControlCharacters(line).length))
  const [width, height] = [columns * cell + 2 * margin, lines.length * lineHeight + 2 * margin]
  writeFileSync(
    `${root}docs/${name}.svg`,
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="ui-monospace, Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="14">
<rect width="100%" height="100%" rx="8" fill="#1c2128"/>
${lines.map((line, index) => drawLine(line, margin + 14 + index * lineHeight)).join('\n')}
</svg>\n`,
  )
}

async function portOf(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1').unref(), 'listening')
  return (server.address() as AddressInfo).port
}

function onwire(
  command: string,
  code: number,
  options: { cwd?: string; env?: object },
): Promise<{ stdout: string; stderr: string }> {
  const args = [`${root}bin/onwire.js`, ...command.split(' ')]
  return new Promise((resolve, reject) => {
    execFile(
      process.execPath,
      args,
      { ...options, env: { FORCE_COLOR: '1', ...options.env } },
      (error, stdout, stderr) =>
        (error?.code ?? 0) === code ? resolve({ stdout, stderr }) : reject(new Error(stderr)),
    )
  })
}

/** A Python script that asks a server over TLS. It takes python3. */
async function capture(): Promise<void> {
  const { ca, server: certificate } = await localhostPki()
  const server = https.createServer(certificate, (_, response) => {
    response.sendDate = false
    response.removeHeader('Connection')
    response.statusCode = 201
    response.setHeader('Content-Type', 'application/json').end('{"id":1042}')
  })
  const cwd = mkdtempSync(join(tmpdir(), 'onwire-picture-'))
  const script = `from urllib.request import Request, urlopen
headers = {'Authorization': 'Bearer sample-token-0123456789', 'Content-Type': 'application/json'}
urlopen(Request('https://localhost:${await portOf(server)}/orders', b'{"item":"teapot"}', headers)).read()`
  writeFileSync(join(cwd, 'app.py'), script)
  const command = 'capture -- python3 app.py'
  const env = { PATH: process.env.PATH, SSL_CERT_FILE: ca.certFile }
  const { stderr } = await onwire(command, 0, { cwd, env }).finally(() => rmSync(cwd, { recursive: true }))
  draw('capture', command, stderr)
}

/** A server that dawdles. */
async function waterfall(): Promise<void> {
  const { ca, server: certificate } = await localhostPki()
  const server = https.createServer(certificate, (_, response) => {
    setTimeout(() => response.write('first half'), 40)
    setTimeout(() => response.end('second half'), 65)
  })
  const command = `https://localhost:${await portOf(server)}/report --timing`
  const { stderr } = await onwire(command, 0, { env: { SSL_CERT_FILE: ca.certFile } })
  draw('waterfall', `${command} > response.txt`, stderr)
}

/** A server that is strict about one header. */
async function cause(): Promise<void> {
  const server = http.createServer(({ headers }, response) => {
    response.writeHead(headers['content-type'] === 'application/json' ? 200 : 415).end()
  })
  const host = `Host: localhost:${await portOf(server)}`
  const request = (agent: string, type: string): string =>
    `GET /orders HTTP/1.1\n${host}\nUser-Agent: ${agent}\nContent-Type: ${type}\n`
  const cwd = mkdtempSync(join(tmpdir(), 'onwire-picture-'))
  writeFileSync(join(cwd, 'works.http'), request('curl/8.5.0', 'application/json'))
  writeFileSync(join(cwd, 'fails.http'), request('shop-sdk/2.1', 'application/json;'))
  const command = 'compare -f works.http -f fails.http'
  const { stdout } = await onwire(command, 1, { cwd }).finally(() => rmSync(cwd, { recursive: true }))
  draw('cause', command, stdout)
}

/** A small shop, after one request and the login that it needs. It takes tmux. */
async function workbench(): Promise<void> {
  const server = http.createServer(({ url }, response) => {
    const order = { id: 1042, status: 'shipped', total: 18.5, paid: true, items: ['green tea', 'teapot'] }
    const body = JSON.stringify(url === '/login' ? { token: 'sample-token' } : order)
    response.writeHead(200, { 'content-type': 'application/json' }).end(body)
  })
  const request = (title: string, line: string, checks: string = ''): string =>
    `### ${title}\n${checks}${line.replace(' ', ' {{base}}')}\nAuthorization: Bearer {{token}}\n`
  const steps: (() => unknown)[] = []
  const owner = { teardown: (step: () => unknown) => void steps.unshift(step) }
  const cwd = scratch(owner, {
    'http-client.env.json': JSON.stringify({ dev: { base: `http://127.0.0.1:${await portOf(server)}` } }),
    'account.http': `### Log in\n# @capture token = body.token\nPOST {{base}}/login\n\n${request('My profile', 'GET /me')}`,
    'orders.http': [
      request('List orders', 'GET /orders'),
      request('One order', 'GET /orders/1042', '# @expect status == 200\n# @expect body.paid == true\n'),
      request('Place an order', 'POST /orders'),
      request('Cancel it', 'DELETE /orders/1042'),
    ].join('\n'),
  })
  try {
    const { until, press, screen } = startWorkbench(owner, cwd, ['-e', 'dev'])
    await until(/Requests/)
    await press(['j', 'j', 'j', 'j', 'Enter'], /Sent Log in first/)
    await press(['l'], /┗━/)
    // Row by row, so that each one states its own colours.
    const rows = Array.from({ length: 24 }, (_, y) => screen('-e', '-S', String(y), '-E', String(y)))
    draw('workbench', 'workbench -e dev', rows.join('\n'))
  } finally {
    for (const step of steps) step()
  }
}

const wanted = process.argv.slice(2)
for (const picture of [capture, waterfall, cause, workbench])
  if (wanted.length === 0 || wanted.includes(picture.name)) await picture()

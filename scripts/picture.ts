// Draws the pictures in docs/ from the real output of onwire, against loopback servers.
// Usage: tsx scripts/picture.ts [waterfall] [cause]
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import https from 'node:https'
import type { AddressInfo, Server } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { localhostPki } from '../test/support/certificates.ts'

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

function drawLine(line: string, y: number): string {
  let [column, colour, dim, bold] = [0, '#d1d7e0', false, false]
  let svg = ''
  for (const [piece, code] of line.matchAll(/\x1b\[(\d+)m|█+|▏|[^\x1b█▏ ]+(?: [^\x1b█▏ ]+)*| +/g)) {
    if (code) {
      colour = code === '39' ? '#d1d7e0' : (palette[code] ?? colour)
      dim = code === '2' || (dim && code !== '22')
      bold = code === '1' || (bold && code !== '22')
      continue
    }
    const [x, width] = [margin + column * cell, piece.length * cell].map((value) => value.toFixed(1))
    const text = piece.replaceAll('&', '&amp;').replaceAll('<', '&lt;')
    if (/[█▏]/.test(piece))
      svg += `<rect x="${x}" y="${y - 12}" width="${piece === '▏' ? 2 : width}" height="14" fill="${colour}"/>`
    else if (piece.trim())
      svg += `<text x="${x}" y="${y}" textLength="${width}" fill="${dim ? '#8b949e' : colour}"${bold ? ' font-weight="bold"' : ''}>${text}</text>`
    column += piece.length
  }
  return svg
}

function draw(name: string, command: string, output: string): void {
  const lines = [`$ onwire ${command}`, ...output.trimEnd().split('\n')]
  const [width, height] = [80 * cell + 2 * margin, lines.length * lineHeight + 2 * margin]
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

const wanted = process.argv.slice(2)
for (const picture of [waterfall, cause])
  if (wanted.length === 0 || wanted.includes(picture.name)) await picture()

// Draws docs/waterfall.svg from the real output of `onwire --timing`, against a loopback server that dawdles.
import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:https'
import type { AddressInfo } from 'node:net'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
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

const { ca, server: certificate } = await localhostPki()
const server = createServer(certificate, (_, response) => {
  setTimeout(() => response.write('first half'), 40)
  setTimeout(() => response.end('second half'), 65)
}).listen(0, '127.0.0.1')
await once(server, 'listening')
const args = [`https://localhost:${(server.address() as AddressInfo).port}/report`, '--timing']
const env = { FORCE_COLOR: '1', SSL_CERT_FILE: ca.certFile }
const { stderr } = await promisify(execFile)(process.execPath, [`${root}bin/onwire.js`, ...args], { env })
server.close()

const lines = [`$ onwire ${args.join(' ')} > response.txt`, ...stderr.trimEnd().split('\n')]
const [width, height] = [80 * cell + 2 * margin, lines.length * lineHeight + 2 * margin]
writeFileSync(
  `${root}docs/waterfall.svg`,
  `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="ui-monospace, Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="14">
<rect width="100%" height="100%" rx="8" fill="#1c2128"/>
${lines.map((line, index) => drawLine(line, margin + 14 + index * lineHeight)).join('\n')}
</svg>\n`,
)

// One page that fetches nothing. It runs only its own script, if it has one.
import { createHash } from 'node:crypto'
import { stylesheet } from './html-style.ts'

interface Page {
  title: string
  body: string
  /** Added to the stylesheet that all reports share. */
  style?: string
  script?: string
}

const hashOf = (source: string): string => `'sha256-${createHash('sha256').update(source).digest('base64')}'`

export function htmlPage({ title, body, style = '', script }: Page): string {
  const scripts = script ? `script-src ${hashOf(script)}; ` : ''
  return `<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${hashOf(stylesheet + style)}; ${scripts}base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${stylesheet + style}</style>
</head>
<body>
${body}${script ? `\n<script>${script}</script>` : ''}
</body>
</html>
`
}

export const utcTime = (ms: number): string =>
  `${new Date(ms).toISOString().slice(0, 19).replace('T', ' ')} UTC`

// API documentation. Requests appear as written, with their {{variables}}.

import { basename } from 'node:path'
import type { Redactor } from '../../../client/engine/masking/redactor.ts'
import type { Suite } from '../../../collection/suite.ts'
import type { Step } from '../../../collection/syntax/directives.ts'
import type { BodyPart, Directive } from '../../../collection/syntax/document.ts'
import { learnWritten } from '../../../collection/variables/secrets.ts'
import { fromByteString } from '../../../core/fields.ts'
import { fenced, printableLine } from '../../../core/printable.ts'
import { isSecretName, MASK } from '../../../core/secret.ts'
import { formatSize } from '../../../core/units.ts'
import { bodyLength, headText } from '../../../wire/message/request.ts'
import type { Placeholders } from './placeholders.ts'
import { type Redact, redactHeader, redactText, redactValue } from './redaction.ts'
import { type Message, textIn } from './request.ts'
import { isReadable } from './shell.ts'

const entities: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;' }

/** One line in which nothing is markup. */
export function prose(text: string): string {
  return printableLine(text.trim())
    .replace(/[\\`*_[\]#|~${}]|^[-+=:]|(?<=^\d+)[.)]/g, '\\$&')
    .replace(/[<>&]/g, (sign) => entities[sign] ?? sign)
}

function lineOf(part: BodyPart): string {
  if (part.kind === 'line') return part.line.text
  return `<${part.expand ? `@${part.encoding ?? ''}` : ''} ${part.path.text}`
}

class Sections {
  readonly #redactor: Redactor
  readonly #redact: Redact

  constructor(redactor: Redactor) {
    this.#redactor = redactor
    this.#redact = (secret) => {
      redactor.add(secret.length >= 8 ? secret : '')
      return redactor.enabled ? MASK : secret
    }
  }

  of(step: Step): string[] {
    const { entry, tags, needs, auth, prompts } = step
    const url = redactText(entry.url.text, this.#redact)
    const title = entry.title ?? entry.name
    const head = [
      [entry.call ? 'run' : entry.method, url, entry.version].filter(Boolean).join(' '),
      ...entry.headers.map(({ name, value, isWholeLine }) =>
        isWholeLine ? name : `${name}: ${redactHeader(name, value.text, this.#redact)}`,
      ),
    ]
    const body = redactText(entry.body.map(lineOf).join('\n'), this.#redact)
    const facts = Object.entries({
      Name: entry.title && entry.name,
      Tags: tags.join(', '),
      Authentication: auth?.scheme,
      Needs: needs.map(({ text }) => text).join(', '),
      'Asks for': prompts.map(({ name }) => name).join(', '),
    }).flatMap(([label, value]) => (value ? `- ${label}: ${prose(value)}` : []))
    const listing = (label: string, name: string): string[] => {
      const lines = entry.directives.filter((each) => each.name.toLowerCase() === name)
      return lines.length > 0
        ? [label, fenced(lines.map((each) => this.#check(each)).join('\n'), 'text')]
        : []
    }
    return [
      `## ${prose(title ? this.#redactor.source(title) : this.#known(`${entry.method} ${url}`))}`,
      entry.comments.map((line) => prose(this.#redactor.source(line))).join('\n'),
      facts.join('\n'),
      fenced(this.#known([...head, ...(body ? ['', body] : [])].join('\n')), 'http'),
      ...listing('The response must meet:', 'expect'),
      ...listing('The response should meet:', 'warn'),
      ...listing('Taken from the response:', 'capture'),
    ].filter(Boolean)
  }

  #check({ name, value }: Directive): string {
    const [, subject = '', operator = '', operand = ''] =
      /^(.*?)(\s(?:[=!]=|contains|startsWith|endsWith|in)\s+)(.*)$/is.exec(value) ?? []
    const isSecret = !/^capture$/i.test(name) && subject.split(/[^\w-]+/).some(isSecretName)
    if (isSecret && !/^(true|false|null|"")$/.test(operand))
      return this.#known(subject + operator + redactValue(operand, '', '', this.#redact))
    return this.#known(redactText(value, this.#redact))
  }

  /** Hides the known secrets, but not a variable that happens to be named like one. */
  #known(text: string): string {
    const redact = (piece: string): string =>
      this.#redactor.known.reduce((rest, secret) => rest.replaceAll(secret, MASK), piece)
    return text
      .replace(/(?<=\{\{ {0,8}\$(?:totp|exec) )[^{}]+/g, (rest) => this.#redact(rest, '', ''))
      .split(/(\{\{\$?[\w.-]+\}\})/)
      .map((piece, index) => (index % 2 ? piece : redact(piece)))
      .join('')
  }
}

const document = (file: string, blocks: readonly string[]): string =>
  `${[`# ${prose(basename(file).replace(/(?<=.)\.\w+$/, ''))}`, ...blocks].join('\n\n')}\n`

export function collectionMarkdown(
  file: string,
  suite: Suite,
  steps: readonly Step[],
  redactor: Redactor,
): string {
  learnWritten(suite, redactor)
  const sections = new Sections(redactor)
  // The first pass only teaches the redactor, so that a comment cannot show what a later header hides.
  for (const step of steps) sections.of(step)
  return document(
    file,
    steps.flatMap((step) => sections.of(step)),
  )
}

export function literalMarkdown(
  file: string,
  messages: readonly Message[],
  placeholders: Placeholders,
): string {
  const shown = (bytes: string): string => fromByteString(placeholders.fill(bytes, () => MASK))
  const blocks = messages.flatMap(({ request, content }) => {
    const text = textIn(content)
    const isText = text.length === bodyLength(content) && isReadable(text.replaceAll('\r\n', '\n'))
    const body = isText ? shown(text) : `[${formatSize(bodyLength(content))} of data]`
    const title = shown(`${request.line.method} ${request.line.target}`)
    return [`## ${prose(title)}`, fenced((shown(headText(request)) + body).trimEnd(), 'http')]
  })
  return document(file, blocks)
}

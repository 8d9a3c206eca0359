// Each variable's value and source, as far as reading can tell.

import { basename } from 'node:path'
import { neededBy } from '../../collection/analysis/variables.ts'
import { titleOf } from '../../collection/syntax/directives.ts'
import type { Location } from '../../core/errors.ts'
import { printableLine } from '../../core/printable.ts'
import { isSecretName, MASK } from '../../core/secret.ts'
import { fit, widthOf, wrap } from '../../report/terminal/string-width.ts'
import { type Source, sourcesOf } from '../../workspace/sources.ts'
import type { ParsedFile } from '../../workspace/workspace.ts'
import type { Item } from '../catalog.ts'
import { style } from '../screen/style.ts'
import type { Sender } from '../sender.ts'
import { List } from '../widgets/list.ts'
import { keyOf, type Overlays, scrollOf } from './overlay.ts'

interface Variable {
  name: string
  /** Undefined until a run gives it one. */
  value: string | undefined
  source: string
  isSecret: boolean
  isUsed: boolean
}

const placeOf = ({ file, line }: Location): string => basename(file) + (line ? `:${line}` : '')

function variablesOf(file: ParsedFile, item: Item | undefined, { session, redactor }: Sender): Variable[] {
  const { suite } = file
  const step = item?.step
  const documents = step ? suite.scopeOf(step) : suite.collections
  const sources = sourcesOf(file, step, session)
  const needed = step
    ? neededBy(step.entry, documents, suite.environment).variables.map(({ name }) => name)
    : []
  const text = file.document.lines
    .slice(item?.span.start, item?.span.end)
    .map((line) => line.text)
    .join('\n')
  const used = new Set([
    ...needed,
    ...Array.from(text.matchAll(/\{\{\s*([\w-]+)\s*\}\}/g), ([, name = '']) => name),
  ])
  const describe = (
    name: string,
    source: Source | undefined,
  ): [value: string | undefined, source: string] => {
    const supplier = step && suite.supplierOf(name, step)
    const captured = supplier ? `captured by ${titleOf(supplier)}` : 'captured'
    if (!source) return [undefined, step?.data ? '@data' : 'not defined here']
    switch (source.kind) {
      case 'loop':
        return [undefined, '@loop']
      case 'override':
        return [source.text, 'override']
      case 'remembered':
        return [source.text, captured]
      case 'written':
        return [source.value.text, placeOf(source.value.place)]
      default:
        return [
          undefined,
          { prompt: 'asked when sent', script: 'from a script', response: captured }[source.kind],
        ]
    }
  }
  return [...new Set([...used, ...session.overrides.keys(), ...sources.keys()])].map((name) => {
    const [value, source] = describe(name, sources.get(name))
    const isSecret =
      redactor.enabled && (isSecretName(name) || suite.environment.values.get(name)?.secret === true)
    return { name, value, source, isSecret, isUsed: used.has(name) }
  })
}

export async function showVariables(
  file: ParsedFile,
  item: Item | undefined,
  sender: Sender,
  overlays: Overlays,
): Promise<void> {
  const list = new List(variablesOf(file, item, sender))
  const revealed = new Set<string>()
  const shown = ({ name, value, isSecret }: Variable): string =>
    value === undefined
      ? style.dim('-')
      : printableLine(revealed.has(name) ? value : isSecret ? MASK : sender.redactor.text(value))
  await overlays.open((close) => ({
    title: `Variables of ${item ? sender.redactor.text(item.title) : file.path}`,
    size: 'full',
    hints: [
      ['Enter', 'override'],
      ['d', 'drop override'],
      ['r', 'reveal'],
      ['Esc', 'back'],
    ],
    frame(width, height) {
      const column = (cell: (variable: Variable) => string): number =>
        Math.min(
          Math.floor(width * 0.3),
          1 + Math.max(7, ...list.items.map((each) => widthOf(cell(each)) + 1)),
        )
      const [left, right] = [column(({ name }) => name), column(({ source }) => source)]
      const cells = (name: string, value: string, source: string): string =>
        `${fit(name, left)} ${fit(value, width - left - right - 3)} ${source}`
      const whole = list.current ? wrap(shown(list.current), width - 1, 4).map((row) => ` ${row}`) : []
      const isCut = list.current && widthOf(shown(list.current)) > width - left - right - 3
      const rows = list.rows(width, height - 1 - (isCut ? whole.length + 1 : 0), (each) =>
        cells(
          printableLine(`${each.isUsed ? '*' : ' '}${each.name}`),
          shown(each),
          style.dim(printableLine(each.source)),
        ),
      )
      return {
        rows: [
          style.bold(` ${cells(' Name', 'Value', 'Source')}`),
          ...rows,
          ...(isCut ? ['', ...whole] : []),
        ],
        footer: list.items.length > 0 ? '* used here' : 'There are no variables.',
      }
    },
    async handle(input) {
      const { current } = list
      const key = keyOf(input)
      if (key === 'q' || key === 'v') return close()
      list.move(scrollOf(input, 10) ?? 0)
      if (!current || !['r', 'd', 'enter'].includes(key)) return
      const { name, value = '' } = current
      if (key === 'd') sender.override(name, undefined)
      else if (key === 'r') {
        if (!revealed.delete(name)) revealed.add(name)
      } else {
        const secret = !revealed.has(name) && (current.isSecret || sender.redactor.text(value) !== value)
        const answer = await overlays.ask(`${name}, until you quit`, { text: secret ? '' : value, secret })
        if (answer !== undefined) sender.override(name, answer, secret)
      }
      list.items = variablesOf(file, item, sender)
      list.index = Math.max(
        0,
        list.items.findIndex((each) => each.name === name),
      )
    },
  }))
}

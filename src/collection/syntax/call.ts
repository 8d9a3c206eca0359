// JetBrains' `run #name (@a=1, @b=2)` and `run ./file.http`.
import type { Call, Definition, SourceText } from './document.ts'
import { maskVariables, parseDefinition, slice } from './lines.ts'
import type { LineNode } from './nodes.ts'
import type { SectionReader } from './section-reader.ts'

const usage = 'write run #NAME or run ./FILE.http, and then (@name=value, @other=value) if need be'

function readParameters(reader: SectionReader, list: SourceText, node: LineNode): Definition[] {
  const parameters: Definition[] = []
  // A comma separates only where a name follows it, so that a value may hold one.
  const commas = [...maskVariables(list.text).matchAll(/,(?=\s*(?:@|$))/g)].map(({ index }) => index)
  for (const [index, comma] of [-1, ...commas].entries()) {
    const written = slice(list, comma + 1, commas[index])
    const parameter = parseDefinition(written)
    if (parameter) {
      parameters.push(parameter)
      node.addToken('name', slice(written, 1, parameter.name.length + 1))
      node.addToken('value', parameter.value)
    } else if (written.text !== '')
      reader.error('expected a parameter, written as @name=value', written.place, usage)
  }
  return parameters
}

/** `line` has been read. A list of parameters may go on over the lines below it. */
export function readCall(reader: SectionReader, line: SourceText): Call {
  const node = reader.addNode('run', line)
  node.addToken('method', slice(line, 0, 3))
  const open = maskVariables(line.text).search(/\(\s*(@|[\w.-]+\s*=|\)?$)/)
  const written = slice(line, 3, open < 0 ? undefined : open)
  const kind = written.text.startsWith('#') ? 'request' : 'file'
  const target = kind === 'request' ? slice(written, 1) : written
  node.addToken(kind === 'request' ? 'request' : 'path', target)
  if (target.text === '') reader.error('this line names nothing to run', line.place, usage)
  else if (target.text.includes('{{'))
    reader.error(
      'what is run cannot depend on a variable',
      target.place,
      'write a run line for each, with # @if',
    )
  const parameters: Definition[] = []
  for (let list = open < 0 ? undefined : slice(line, open + 1); list; ) {
    const isLast = list.text.endsWith(')')
    parameters.push(...readParameters(reader, isLast ? slice(list, 0, -1) : list, node))
    if (isLast) break
    const next = reader.line
    list = next && /^\s*[@)]/.test(next.text) ? slice(next, 0) : undefined
    if (!list) reader.error('the list of parameters is never closed', line.place, 'end it with )')
    else {
      node.last = list
      reader.index++
    }
  }
  return { kind, target, parameters }
}

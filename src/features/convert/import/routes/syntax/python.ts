// Python.
import {
  type Argument,
  block,
  type ClassNode,
  callOf,
  childrenOf,
  commaSeparated,
  declare,
  type Expr,
  type FunctionNode,
  lastName,
  listOf,
  literal,
  member,
  type Node,
  named,
  operation,
  partsOf,
  Reader,
  type Slot,
  unescaped,
  unknown,
} from './tree.ts'

export class PythonReader extends Reader {
  read(node: Node | null | undefined): Expr {
    if (!node) return unknown
    const parts = partsOf(node)
    const [first, second] = parts
    const last = parts.at(-1)
    switch (node.name) {
      case 'String':
      case 'FormatString':
        return this.#string(node)
      case 'ContinuedString':
        return operation('+', this.all(parts))
      case 'Number':
        return literal(Number(this.text(node)))
      case 'Boolean':
        return literal(this.text(node) === 'True')
      case 'None':
        return literal(null)
      case 'VariableName':
        return named(this.text(node))
      case 'MemberExpression': {
        if (last?.name === 'PropertyName') return member(this.read(first), this.text(last), last.from)
        const keys = second?.name === 'Subscript' ? partsOf(second) : parts.slice(1)
        return /:/.test(this.source.slice(first?.to, node.to)) && keys.length < 2
          ? unknown
          : { kind: 'index', object: this.read(first), keys: this.all(keys) }
      }
      case 'CallExpression':
        return callOf(this.read(first), this.#arguments(second), node.from)
      case 'ArrayExpression':
      case 'TupleExpression':
      case 'SetExpression':
        return { kind: 'list', items: this.#arguments(node) }
      case 'DictionaryExpression':
        return {
          kind: 'record',
          entries: commaSeparated(childrenOf(node)).map((group) => ({
            key: this.read(group[0]),
            value: this.read(group.at(-1)),
            isSpread: group[0]?.name === '**',
          })),
        }
      case 'ExpressionStatement':
      case 'ParenthesizedExpression':
      case 'AwaitExpression':
      case 'TypeDef':
        return this.read(first)
      case 'BinaryExpression':
        return operation(this.text(childrenOf(node)[1]).replace(/^or$/, '||'), [
          this.read(first),
          this.read(last),
        ])
      case 'ConditionalExpression':
        return operation('either', [this.read(first), this.read(last)])
      case 'AssignStatement':
        return this.#assignment(node)
      case 'UpdateStatement':
        return {
          kind: 'assign',
          target: this.read(first),
          value: operation(this.text(second).slice(0, -1), [this.read(first), this.read(last)]),
        }
      case 'ReturnStatement':
        return { kind: 'return', value: this.#tuple(parts) }
      case 'IfStatement':
        return this.#branches(parts)
      case 'ForStatement':
      case 'ArrayComprehensionExpression': {
        const children = childrenOf(node)
        const [start = 0, end = 0] = ['for', 'in'].map((word) =>
          children.findIndex(({ name }) => name === word),
        )
        const item = this.#tuple(children.slice(start + 1, end).filter(({ name }) => name !== ','))
        const collects = node.name !== 'ForStatement'
        const over = collects && node.getChild('if') ? unknown : this.read(children[end + 1])
        return {
          kind: 'loop',
          item,
          over,
          body: this.read(collects ? first : node.getChild('Body')),
          collects,
        }
      }
      case 'FunctionDefinition':
      case 'ClassDefinition':
      case 'DecoratedStatement': {
        const value = this.#definition(node)
        return declare(value.name, value)
      }
      case 'LambdaExpression':
        return unknown
      case 'ImportStatement':
        return this.#import(node)
      default:
        return block(this.all(parts))
    }
  }

  #tuple(nodes: readonly Node[]): Expr {
    return nodes.length > 1 ? listOf(this.all(nodes)) : this.read(nodes[0])
  }

  #branches([test, body, ...rest]: readonly Node[]): Expr {
    return body
      ? { kind: 'if', test: this.read(test), yes: this.read(body), no: this.#branches(rest) }
      : this.read(test)
  }

  #string(node: Node): Expr {
    const [opening = '', flags = '', quote = ''] = /^(\w*)("""|'''|"|')/.exec(this.text(node)) ?? []
    const plain = (text: string): string => {
      const single = node.name === 'FormatString' ? text.replace(/([{}])\1/g, '$1') : text
      return /r/i.test(flags) ? single : unescaped(single)
    }
    const [from, to] = [node.from + opening.length, node.to - quote.length]
    return node.name === 'String'
      ? literal(plain(this.source.slice(from, to)))
      : this.interpolated(from, to, node.getChildren('FormatReplacement'), plain)
  }

  #arguments(list: Node | null | undefined): Argument[] {
    return commaSeparated(childrenOf(list)).map(([first, second, third]) => {
      if (second?.name === 'AssignOp') return { name: this.text(first), value: this.read(third) }
      if (/^\*\*?$/.test(this.text(first))) return { value: this.read(second), isSpread: true }
      return { value: second ? unknown : this.read(first) }
    })
  }

  #assignment(node: Node): Expr {
    const sides: Node[][] = [[]]
    for (const part of partsOf(node)) {
      if (part.name === 'AssignOp') sides.push([])
      else if (part.name !== 'TypeDef') sides.at(-1)?.push(part)
    }
    return sides
      .map((side) => this.#tuple(side))
      .reduceRight((value, target) => ({ kind: 'assign', target, value, declares: true }))
  }

  #slot(nodes: readonly Node[]): Slot {
    const type = nodes.find(({ name }) => name === 'TypeDef')
    return {
      name: this.text(nodes.find(({ name }) => name === 'VariableName')),
      type: type && this.read(type),
      value: nodes.some(({ name }) => name === 'AssignOp') ? this.read(nodes.at(-1)) : undefined,
      isRest: this.text(nodes[0]).startsWith('*'),
    }
  }

  #decorator(node: Node): Expr {
    const [root, ...names] = node.getChildren('VariableName')
    const callee = names.reduce((object, name) => member(object, this.text(name), name.from), this.read(root))
    const list = node.getChild('ArgList')
    return list ? callOf(callee, this.#arguments(list), node.from) : callee
  }

  #definition(outer: Node): FunctionNode | ClassNode {
    const decorators = outer.getChildren('Decorator').map((each) => this.#decorator(each))
    const node = outer.name === 'DecoratedStatement' ? (partsOf(outer).at(-1) ?? outer) : outer
    const name = this.text(node.getChild('VariableName'))
    const body = node.getChild('Body')
    if (node.name !== 'ClassDefinition') {
      const params = commaSeparated(childrenOf(node.getChild('ParamList')))
        .map((group) => this.#slot(group))
        .filter((slot) => slot.name)
      return {
        kind: 'function',
        name,
        params,
        body: [this.read(body)],
        decorators,
        from: node.from,
        to: node.to,
      }
    }
    const bases = this.#arguments(node.getChild('ArgList')).flatMap((each) => (each.name ? [] : each.value))
    const result: ClassNode = {
      kind: 'class',
      name,
      bases,
      fields: [],
      methods: [],
      decorators,
      isEnum: bases.some((base) => /Enum$|Choices$/.test(lastName(base))),
    }
    for (const part of partsOf(body)) {
      if (part.name === 'AssignStatement') result.fields.push(this.#slot(partsOf(part)))
      if (!/Definition$|^Decorated/.test(part.name)) continue
      const value = this.#definition(part)
      if (value.kind === 'function') result.methods.push(value)
      else result.fields.push({ name: value.name, value })
    }
    return result
  }

  #import(node: Node): Expr {
    const text = this.text(node).replace(/#.*|[()\\]/g, ' ')
    const [, path, list = ''] = /^(?:from\s*([\w.]+)\s+)?import\b(.*)/s.exec(text) ?? []
    return block(
      list.split(',').map((item): Expr => {
        const [name = '', , alias] = item.trim().split(/\s+/)
        const [top = ''] = name.split('.')
        if (!path) return declare(alias ?? top, { kind: 'import', path: alias ? name : top }, true)
        const from: Expr = { kind: 'import', path }
        return name === '*' ? { kind: 'import-all', from } : declare(alias ?? name, member(from, name), true)
      }),
    )
  }
}

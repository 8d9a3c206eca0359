// JavaScript and TypeScript. `import` and `export` are reduced to what CommonJS would do.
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

const exported = (name: string, value: Expr): Expr => ({
  kind: 'assign',
  target: member(named('exports'), name),
  value,
  isLazy: name !== 'default',
})
const isPattern = ({ name }: Node): boolean => /^(VariableDefinition|ObjectPattern|ArrayPattern)$/.test(name)
const after = (nodes: readonly Node[], name: string): Node | undefined =>
  nodes.find((_, index) => nodes[index - 1]?.name === name)

export class JavaScriptReader extends Reader {
  /** The grammar ends a class at `export`, so the decorators before that word wait here for the real one. */
  #decorators: Expr[] = []

  read(node: Node | null | undefined): Expr {
    if (!node) return unknown
    const parts = partsOf(node)
    const [first, second] = parts
    const last = parts.at(-1)
    switch (node.name) {
      case 'Script':
      case 'Block': {
        const isHoisted = (part: Node): number =>
          Number(
            /^(Function|Import)Declaration$/.test(part.name) ||
              (!!part.getChild('FunctionDeclaration') && part.name === 'ExportDeclaration'),
          )
        return block(this.all(parts.toSorted((a, b) => isHoisted(b) - isHoisted(a))), node.name === 'Block')
      }
      case 'String':
        return literal(unescaped(this.text(node).slice(1, -1)))
      case 'TemplateString':
        return this.interpolated(node.from + 1, node.to - 1, node.getChildren('Interpolation'), unescaped)
      case 'RegExp': {
        const [, source = '', flags = ''] = /^\/(.*)\/(\w*)$/s.exec(this.text(node)) ?? []
        return callOf(named('RegExp'), [{ value: literal(source) }, { value: literal(flags) }], node.from)
      }
      case 'Number':
        return literal(Number(this.text(node)))
      case 'BooleanLiteral':
        return literal(this.text(node) === 'true')
      case 'null':
      case 'NullType':
        return literal(null)
      case 'this':
      case 'super':
      case 'VariableName':
      case 'VariableDefinition':
      case 'TypeName':
        return named(this.text(node))
      case 'IndexedType':
      case 'MemberExpression':
        return node.getChild('[')
          ? { kind: 'index', object: this.read(first), keys: [this.read(last)] }
          : member(this.read(first), this.text(last), last?.from)
      case 'NewExpression':
      case 'CallExpression':
        return callOf(this.read(first), this.#arguments(node.getChild('ArgList')), node.from)
      case 'ImportMeta':
        return named('import.meta')
      case 'DynamicImport':
        return callOf(named('require'), [{ value: this.read(first) }], node.from)
      case 'ArrayPattern':
      case 'ArrayExpression':
        return { kind: 'list', items: this.#arguments(node) }
      case 'ObjectPattern':
      case 'ObjectExpression':
        return { kind: 'record', entries: parts.map((part) => this.#property(part)) }
      case 'ExpressionStatement':
      case 'ParenthesizedExpression':
      case 'AwaitExpression':
      case 'InstantiationExpression':
      case 'PostfixExpression':
      case 'TypeAnnotation':
      case 'LiteralType':
      case 'Decorator':
        return this.read(first)
      case 'PrefixCast':
        return this.read(last)
      case 'BinaryExpression':
        if (node.getChild('as') || node.getChild('satisfies')) return this.read(first)
        return operation(
          this.text(second)
            .replace('??', '||')
            .replace(/^([=!]=)=/, '$1'),
          [this.read(first), this.read(last)],
        )
      case 'ConditionalExpression':
        return operation('either', [this.read(parts[2]), this.read(last)])
      case 'UnionType':
        return operation('|', this.all(parts.filter(({ name }) => name !== 'LogicOp')))
      case 'ArrayType':
        return listOf([this.read(first)])
      case 'ParameterizedType':
        return { kind: 'index', object: this.read(first), keys: this.all(partsOf(second)) }
      case 'AssignmentExpression': {
        const [target, value] = [this.read(first), this.read(last)]
        return {
          kind: 'assign',
          target,
          value:
            second?.name === 'Equals' ? value : operation(this.text(second).slice(0, -1), [target, value]),
        }
      }
      case 'VariableDeclaration':
        return block(
          this.#slots(node).map(({ name, pattern, value = unknown }) => ({
            kind: 'assign',
            target: pattern ?? named(name),
            value,
            declares: true,
          })),
        )
      case 'FunctionDeclaration':
        return declare(this.text(node.getChild('VariableDefinition')), this.#function(node))
      case 'FunctionExpression':
      case 'ArrowFunction':
        return this.#function(node)
      case 'ObjectType':
      case 'ClassExpression':
        return this.#class(node)
      case 'ClassDeclaration':
      case 'InterfaceDeclaration':
      case 'EnumDeclaration': {
        const value = this.#class(node)
        if (node.name !== 'ClassDeclaration' || node.getChild('ClassBody')) return declare(value.name, value)
        this.#decorators = value.decorators
        return unknown
      }
      case 'TypeAliasDeclaration':
        return last?.name === 'ObjectType' ? declare(this.text(first), this.read(last)) : unknown
      case 'ReturnStatement':
        return { kind: 'return', value: this.read(first) }
      case 'IfStatement':
        return { kind: 'if', test: this.read(first), yes: this.read(second), no: this.read(parts[2]) }
      case 'SwitchStatement':
        return this.cases(this.read(first), partsOf(second), /^(Case|Default)Label$/)
      case 'ForStatement': {
        const [item, over] = first?.name === 'ForSpec' ? [] : this.all(partsOf(first))
        return {
          kind: 'loop',
          [first?.name === 'ForInSpec' ? 'key' : 'item']: item,
          over: over ?? unknown,
          body: this.read(last),
        }
      }
      case 'ImportDeclaration':
        return this.#import(node)
      case 'ExportDeclaration':
        return this.#export(node)
      default:
        return block(this.all(parts))
    }
  }

  #arguments(list: Node | null): Argument[] {
    return commaSeparated(childrenOf(list)).map(([first, second]) =>
      first?.name === 'Spread' ? { value: this.read(second), isSpread: true } : { value: this.read(first) },
    )
  }

  #property(node: Node): { key?: Expr; value: Expr; isSpread?: boolean } {
    const [first, second] = partsOf(node)
    if (first?.name === 'Spread') return { value: this.read(second), isSpread: true }
    const key = first?.name === 'String' || node.getChild('[') ? this.read(first) : literal(this.text(first))
    if (node.getChild('ParamList')) return { key, value: this.#function(node) }
    return { key, value: second && second.name !== 'Equals' ? this.read(second) : named(this.text(first)) }
  }

  #slot(nodes: readonly Node[], name: Node | undefined): Slot {
    const [type, value] = [nodes.find((each) => each.name === 'TypeAnnotation'), after(nodes, 'Equals')]
    return {
      name: this.text(name).replace(/^["']|["']$/g, ''),
      pattern: name?.name.endsWith('Pattern') ? this.read(name) : undefined,
      type: type && this.read(type),
      value: value && this.read(value),
      decorators: this.all(nodes.filter((each) => each.name === 'Decorator')),
      isRest: nodes[0]?.name === 'Spread',
      isStatic: nodes.some((each) => each.name === 'static'),
    }
  }

  #slots(list: Node | null): Slot[] {
    return commaSeparated(childrenOf(list)).map((group) => this.#slot(group, group.find(isPattern)))
  }

  #function(node: Node): FunctionNode {
    const last = partsOf(node).at(-1)
    const name = this.text(node.getChild('PropertyDefinition') ?? node.getChild('VariableDefinition'))
    const body: Expr[] = [
      last?.name === 'Block'
        ? this.read(last)
        : { kind: 'return', value: node.name === 'ArrowFunction' ? this.read(last) : unknown },
    ]
    const list = node.getChild('ParamList')
    // `constructor(private app)` sets a field.
    for (const group of commaSeparated(childrenOf(list))) {
      const field = this.text(group.find(isPattern))
      if (group.some((each) => /^(Privacy|readonly)$/.test(each.name)))
        body.unshift({ kind: 'assign', target: member(named('this'), field), value: named(field) })
    }
    return {
      kind: 'function',
      name,
      params: this.#slots(list),
      body,
      decorators: this.all(node.getChildren('Decorator')),
      from: node.from,
      to: node.to,
    }
  }

  #class(node: Node): ClassNode {
    const decorators = [...this.#decorators.splice(0), ...this.all(node.getChildren('Decorator'))]
    const body = node.name === 'ObjectType' ? node : partsOf(node).at(-1)
    const base = after(childrenOf(node), 'extends')
    const isEnum = node.name === 'EnumDeclaration'
    const fields = isEnum
      ? commaSeparated(childrenOf(body)).map((group) => this.#slot(group, group[0]))
      : partsOf(body)
          .filter(({ name }) => /^Property(Declaration|Type)$/.test(name))
          .map((field) =>
            this.#slot(
              childrenOf(field),
              field.getChild('PropertyDefinition') ?? field.getChild('String') ?? undefined,
            ),
          )
    return {
      kind: 'class',
      name: this.text(node.getChild('VariableDefinition') ?? node.getChild('TypeDefinition')),
      bases: base ? [this.read(base)] : [],
      fields,
      methods: (body?.getChildren('MethodDeclaration') ?? []).map((method) => this.#function(method)),
      decorators,
      isEnum,
    }
  }

  /** Each `a as b` of a group, as [a, b]. */
  #renamings(group: Node | null): [string, string][] {
    return this.text(group)
      .replace(/\/\/.*|\/\*[\s\S]*?\*\/|[{}]/g, '')
      .split(',')
      .flatMap((item): [string, string][] => {
        const words = item
          .trim()
          .replace(/^type\s+/, '')
          .split(/\s+/)
        return words[0] ? [[words[0], words.at(-1) ?? '']] : []
      })
  }

  #import(node: Node): Expr {
    const path =
      this.text(node.getChild('String')).slice(1, -1) ||
      (/^\s*require\(["']([^"']+)/.exec(this.source.slice(node.to, node.to + 300))?.[1] ?? '')
    const from: Expr = { kind: 'import', path }
    return block([
      ...node
        .getChildren('VariableDefinition')
        .map((name) =>
          declare(this.text(name), name.prevSibling?.name === 'as' ? from : member(from, 'default'), true),
        ),
      ...this.#renamings(node.getChild('ImportGroup')).map(([name, local]) =>
        declare(local, member(from, name), true),
      ),
    ])
  }

  #export(node: Node): Expr {
    const last = partsOf(node).at(-1)
    const from: Expr | undefined = node.getChild('from')
      ? { kind: 'import', path: this.text(node.getChild('String')).slice(1, -1) }
      : undefined
    if (node.getChild('ExportGroup'))
      return block(
        this.#renamings(node.getChild('ExportGroup')).map(([local, name]) => ({
          kind: 'assign',
          target: member(named('exports'), name),
          value: from ? member(from, local) : named(local),
          isLazy: true,
        })),
      )
    if (from)
      return node.getChild('as')
        ? exported(this.text(node.getChild('VariableName')), from)
        : { kind: 'import-all', from }
    const value = this.read(last)
    if (node.getChild('Equals')) return { kind: 'assign', target: member(named('module'), 'exports'), value }
    if (node.getChild('default')) return exported('default', value)
    const names = (value.kind === 'block' ? value.body : [value]).flatMap((each) => {
      if (each.kind !== 'assign') return []
      return each.target.kind === 'record' ? each.target.entries.map((entry) => entry.value) : each.target
    })
    return block([value, ...names.flatMap((name) => (name.kind === 'name' ? exported(name.name, name) : []))])
  }
}

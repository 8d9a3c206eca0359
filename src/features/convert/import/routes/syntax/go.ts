// Go. A method is declared as `Type.Method`, beside its type.
import {
  type Argument,
  block,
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

export class GoReader extends Reader {
  read(node: Node | null | undefined): Expr {
    if (!node) return unknown
    const parts = partsOf(node)
    const [first, second] = parts
    const last = parts.at(-1)
    switch (node.name) {
      case 'Block':
        return block(this.all(parts), true)
      case 'String': {
        const text = this.text(node)
        return literal(text.startsWith('`') ? text.slice(1, -1) : unescaped(text.slice(1, -1)))
      }
      case 'Number':
        return literal(Number(this.text(node)))
      case 'Nil':
        return literal(null)
      case 'VariableName':
      case 'DefName':
      case 'TypeName':
        return this.text(node) === 'nil' ? literal(null) : named(this.text(node))
      case 'QualifiedType':
      case 'SelectorExpr':
        return member(this.read(first), this.text(last), last?.from)
      case 'IndexExpr':
        return { kind: 'index', object: this.read(first), keys: [this.read(last)] }
      case 'CallExpr': {
        const args = this.#arguments(last)
        if (/^(new|make)$/.test(this.text(first) || this.text(node.firstChild)))
          return { kind: 'typed', type: args[0]?.value ?? unknown }
        return callOf(this.read(first), args, node.from)
      }
      case 'ExprStatement':
      case 'ParenthesizedExpr':
      case 'ParameterizedExpr':
      case 'ParameterizedType':
      case 'TypeAssertion':
      case 'Key':
        return this.read(first)
      case 'PointerType':
        return this.read(last)
      case 'UnaryExp':
        return /^[&*]/.test(this.text(node)) ? this.read(last) : block([this.read(last)])
      case 'SliceType':
      case 'ArrayType':
        return listOf([this.read(last)])
      case 'MapType':
        return { kind: 'index', object: named('map'), keys: this.all(parts) }
      case 'BinaryExp':
        return operation(this.text(second), [this.read(first), this.read(last)])
      case 'TypedLiteral':
        return this.#composite(this.read(first), last)
      case 'StructType':
        return { kind: 'class', name: '', methods: [], decorators: [], ...this.#fields(first) }
      case 'TypeSpec': {
        const type = this.read(last)
        const name = this.text(first)
        return declare(
          name,
          type.kind === 'class'
            ? { ...type, name }
            : { kind: 'class', name, bases: [type], fields: [], methods: [], decorators: [] },
          this.#isTop(node),
        )
      }
      case 'VarDecl':
      case 'VarSpec':
      case 'ConstSpec':
      case 'Assignment':
        return /^(VarSpec|SpecList)$/.test(first?.name ?? '')
          ? block(this.all(parts))
          : this.#assignment(node)
      case 'FunctionLiteral':
        return this.#function(node)
      case 'FunctionDecl':
      case 'MethodDecl': {
        const value = this.#function(node)
        return declare(value.receiver ? `${lastName(value.receiver.type)}.${value.name}` : value.name, value)
      }
      case 'ReturnStatement':
        return { kind: 'return', value: parts.length > 1 ? listOf(this.all(parts)) : this.read(first) }
      case 'IfStatement': {
        const at = parts.findIndex(({ name }) => name === 'Block')
        return block(
          [
            ...this.all(parts.slice(0, at - 1)),
            {
              kind: 'if',
              test: this.read(parts[at - 1]),
              yes: this.read(parts[at]),
              no: this.read(parts[at + 1]),
            },
          ],
          true,
        )
      }
      case 'SwitchStatement':
        return this.cases(this.read(parts.at(-2)), partsOf(last), /^Case$/)
      case 'ForStatement': {
        const range = first?.name === 'RangeClause' ? this.all(partsOf(first)) : []
        const over = range.pop() ?? unknown
        return { kind: 'loop', key: range[0], item: range[1], over, body: this.read(last) }
      }
      case 'ImportSpec': {
        const path = this.text(last).slice(1, -1)
        const from: Expr = { kind: 'import', path }
        if (this.text(node).startsWith('.')) return { kind: 'import-all', from }
        return declare(
          second
            ? this.text(first)
            : (path
                .replace(/[/.]v\d+$/, '')
                .split('/')
                .at(-1) ?? ''),
          from,
          true,
        )
      }
      default:
        return block(this.all(parts))
    }
  }

  #isTop(spec: Node): boolean {
    const declaration = spec.parent?.name === 'SpecList' ? spec.parent.parent : spec.parent
    return spec.name.endsWith('Spec') && declaration?.parent?.type.isTop === true
  }

  #arguments(list: Node | undefined): Argument[] {
    return commaSeparated(childrenOf(list)).map(([value, dots]) => ({
      value: this.read(value),
      isSpread: dots !== undefined,
    }))
  }

  #assignment(node: Node): Expr {
    const children = childrenOf(node).filter(({ name }) => name !== ',')
    const sign = children.findIndex((child) => /^[:+]?=$/.test(this.text(child)))
    const left = sign < 0 ? children : children.slice(0, sign)
    const declares = node.name !== 'Assignment'
    const targets = this.all(declares ? left.filter(({ name }) => name === 'DefName') : left)
    const type: Expr = { kind: 'typed', type: this.read(left.at(-1)) }
    const values = sign < 0 ? targets.map(() => type) : this.all(children.slice(sign + 1))
    if (values.length < targets.length)
      return { kind: 'assign', target: listOf(targets), value: values[0] ?? unknown, declares }
    return block(
      targets.map((target, index) => {
        const value = values[index] ?? unknown
        return {
          kind: 'assign',
          target,
          value: this.text(children[sign]) === '+=' ? operation('+', [target, value]) : value,
          declares,
          isLazy: this.#isTop(node),
        }
      }),
    )
  }

  /** The elements of a slice or a map may leave out their type. */
  #composite(type: Expr | undefined, node: Node | undefined): Expr {
    const inner =
      type?.kind === 'list' ? type.items[0]?.value : type?.kind === 'index' ? type.keys[1] : undefined
    const entries = partsOf(node).map((element) => {
      const [key, last] = [element.getChild('Key'), partsOf(element).at(-1)]
      const value = last?.name === 'LiteralValue' ? this.#composite(inner, last) : this.read(last)
      return { key: key ? (inner ? this.read(key) : literal(this.text(key))) : undefined, value }
    })
    return type?.kind === 'list' ? { kind: 'list', items: entries } : { kind: 'record', type, entries }
  }

  #fields(body: Node | undefined): { fields: Slot[]; bases: Expr[] } {
    const fields: Slot[] = []
    const bases: Expr[] = []
    for (const field of partsOf(body)) {
      const names = field.getChildren('FieldName').map((name) => this.text(name))
      const type = this.read(partsOf(field).findLast(({ name }) => name !== 'String'))
      if (names.length === 0) bases.push(type)
      const tag = names.length > 0 ? this.text(field.getChild('String')) : 'embedded'
      for (const name of names.length > 0 ? names : [lastName(type)]) fields.push({ name, type, tag })
    }
    return { fields, bases }
  }

  #params(list: Node | undefined): Slot[] {
    return partsOf(list).flatMap((param) => {
      const type = this.read(partsOf(param).at(-1))
      const names = param.getChildren('DefName').map((name) => this.text(name))
      return (names.length > 0 ? names : ['_']).map((name) => ({
        name,
        type,
        isRest: /^\w*\s*\.\.\./.test(this.text(param)),
      }))
    })
  }

  #function(node: Node): FunctionNode {
    const lists = node.getChildren('Parameters')
    const receiver = node.name === 'MethodDecl' ? this.#params(lists.shift())[0] : undefined
    const name = this.text(node.getChild('DefName') ?? node.getChild('FieldName'))
    const results = this.#params(lists[1])
      .filter((slot) => slot.name !== '_')
      .map((slot) => named(slot.name))
    // A bare `return` gives the named results.
    const body: Expr[] = [
      ...results.map((result) => declare(lastName(result), unknown)),
      ...this.all(partsOf(node.getChild('Block'))),
    ]
    if (results[0]) body.push({ kind: 'return', value: results.length > 1 ? listOf(results) : results[0] })
    return {
      kind: 'function',
      name,
      receiver,
      params: this.#params(lists[0]),
      body,
      decorators: [],
      from: node.from,
      to: node.to,
    }
  }
}

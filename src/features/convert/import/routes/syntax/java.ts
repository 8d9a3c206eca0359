// Java: classes, annotations and constants. The bodies of methods are left out.
import {
  block,
  type ClassNode,
  callOf,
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

const declaration = /^(Class|Interface|Enum|Record)Declaration$/
const isType = ({ name }: Node): boolean => /Type$|TypeName$/.test(name)

export class JavaReader extends Reader {
  read(node: Node | null | undefined): Expr {
    if (!node) return unknown
    const parts = partsOf(node)
    const [first, second] = parts
    const last = parts.at(-1)
    if (declaration.test(node.name)) return declare(this.text(node.getChild('Definition')), this.#class(node))
    switch (node.name) {
      case 'Program':
        return block(this.all(parts))
      case 'ImportDeclaration': {
        const path = this.text(first)
        if (second) return { kind: 'import-all', from: { kind: 'import', path } }
        return declare(path.split('.').at(-1) ?? '', { kind: 'import', path }, true)
      }
      case 'StringLiteral':
        return literal(unescaped(this.text(node).slice(1, -1)))
      case 'BooleanLiteral':
        return literal(this.text(node) === 'true')
      case 'Identifier':
      case 'TypeName':
      case 'PrimitiveType':
        return named(this.text(node))
      case 'FieldAccess':
      case 'ScopedIdentifier':
      case 'ScopedTypeName':
        return member(this.read(first), this.text(last))
      case 'GenericType':
        return { kind: 'index', object: this.read(first), keys: this.all(partsOf(second)) }
      case 'ArrayType':
        return listOf([this.read(first)])
      case 'ElementValueArrayInitializer':
        return listOf(this.all(parts))
      case 'ParenthesizedExpression':
        return this.read(first)
      case 'BinaryExpression':
        return operation(this.text(second), [this.read(first), this.read(last)])
      case 'Annotation':
      case 'MarkerAnnotation': {
        const args = partsOf(second).map((arg) =>
          arg.name === 'ElementValuePair'
            ? { name: this.text(arg.firstChild), value: this.read(partsOf(arg).at(-1)) }
            : { value: this.read(arg) },
        )
        return callOf(this.read(first), args, node.from)
      }
      default:
        return unknown
    }
  }

  #annotations(node: Node): Expr[] {
    return this.all(partsOf(node.getChild('Modifiers')))
  }

  #slots(node: Node): Slot[] {
    const declarators = node.getChildren('VariableDeclarator')
    return (declarators.length > 0 ? declarators : [node]).map((each) => ({
      name: this.text(each.getChild('Definition')),
      type: this.read(partsOf(node).find(isType)),
      value: each.getChild('AssignOp') ? this.read(partsOf(each).at(-1)) : undefined,
      decorators: this.#annotations(node),
      isStatic: node.name === 'ConstantDeclaration' || !!node.getChild('Modifiers')?.getChild('static'),
    }))
  }

  #method(node: Node): FunctionNode {
    const params = partsOf(node.getChild('FormalParameters')).flatMap((param) => this.#slots(param))
    return {
      kind: 'function',
      name: this.text(node.getChild('Definition')),
      params,
      body: [],
      decorators: this.#annotations(node),
      from: node.from,
      to: node.to,
    }
  }

  #class(node: Node): ClassNode {
    const members = [...partsOf(node.getChild('RecordHeader')), ...partsOf(partsOf(node).at(-1))]
    const bases = partsOf(node)
      .filter(({ name }) => /^(Super|Extends)/.test(name))
      .flatMap((list) => partsOf(list.getChild('InterfaceTypeList') ?? list))
    return {
      kind: 'class',
      name: this.text(node.getChild('Definition')),
      bases: this.all(bases),
      fields: members.flatMap((each): Slot[] => {
        const name = this.text(each.getChild('Definition'))
        if (declaration.test(each.name)) return [{ name, value: this.#class(each), isStatic: true }]
        if (each.name === 'EnumConstant') return [{ name, value: literal(name) }]
        return /^(FieldDeclaration|ConstantDeclaration|RecordComponent)$/.test(each.name)
          ? this.#slots(each)
          : []
      }),
      methods: members
        .filter(({ name }) => name === 'MethodDeclaration')
        .map((method) => this.#method(method)),
      decorators: this.#annotations(node),
      isEnum: node.name === 'EnumDeclaration',
      isAbstract: node.name === 'InterfaceDeclaration' || !!node.getChild('Modifiers')?.getChild('abstract'),
    }
  }
}
